"""Many seeds of one setting in one Lightning fit. `sizes` loads without torch."""
