# The share of random mutants that still shrink islands of both signs.
name: mutations
flips: [0, 5, 10, 25, 40, 50, 60, 75, 100, 150] # numbers of table entries that are flipped
mutants: 5000 # for each number, rounded up to a multiple of 50
size: 48 # side of the lattice; the square island covers a quarter of it
steps: 240 # noiseless synchronous steps in which the island must halve
