"""One figure a file. Each takes a measurement's result and returns a matplotlib Figure."""
