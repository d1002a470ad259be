"""Training of neural cellular automata. Only `settings` and `divergence` load without torch."""
