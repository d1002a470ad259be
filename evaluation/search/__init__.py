"""The search for the rule with the highest threshold."""
