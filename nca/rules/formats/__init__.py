"""Every form that a rule is read from or written to."""
