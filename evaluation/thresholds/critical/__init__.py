"""The critical point of a rule and its exponents."""
