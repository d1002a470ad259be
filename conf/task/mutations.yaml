# The share of random mutants that still shrink islands of both signs.
_target_: evaluation.tasks.mutations.measure
name: mutations
flips: ${default:evaluation.analysis.mutations.mutations,flips} # numbers of table entries that are flipped
mutants: ${default:evaluation.analysis.mutations.mutations,mutants} # for each number, rounded up to a multiple of 50
size: ${default:evaluation.analysis.mutations.mutations,size} # side of the lattice; the square island covers a quarter of it
steps: ${default:evaluation.analysis.mutations.mutations,steps} # noiseless synchronous steps in which the island must halve
