"""What else is measured on a rule, or on a set of rules."""
