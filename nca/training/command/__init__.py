"""The train command. Only `fitting` and the Lightning callbacks beside it load torch."""
