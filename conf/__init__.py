"""Hydra configs; installed as nca.conf."""
