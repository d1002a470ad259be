"""Up to what noise a rule is a memory, and how fast it fails."""
