"""The bit-parallel CPU back end."""
