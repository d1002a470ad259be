"""Is a rule a memory? The proof, and the trial by simulation."""
