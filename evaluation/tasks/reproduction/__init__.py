"""The paper, measured again: one module for each part of `task=paper`, each with a `run`."""
