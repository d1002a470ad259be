"""Monte Carlo machinery: counts that add, their errors, and the search for crossings."""
