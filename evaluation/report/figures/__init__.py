"""The figures of the measurements. Each is made from a result, as a matplotlib Figure."""
