# The share of random mutants that still shrink islands of both signs.
_target_: evaluation.tasks.mutations.measure
name: mutations
flips: null  # numbers of table entries that are flipped; null is [0, 5, 10, 25, 40, 50, 60, 75, 100, 150] of 512, or the same shares of another table
mutants: null  # for each number, rounded up to a multiple of 50; null is 5000, and 50 for a table on more than 16 cells
size: ${default:evaluation.analysis.mutations.mutations,size} # side of the lattice; the square island covers a quarter of it
steps: ${default:evaluation.analysis.mutations.mutations,steps} # noiseless synchronous steps in which the island must halve
