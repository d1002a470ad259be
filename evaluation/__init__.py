"""Measurements of rules: each takes a rule and plain arguments, and returns a frozen dataclass."""
