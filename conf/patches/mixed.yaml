# Patches of inverted spins in a fresh lattice: rectangles and ellipses at any tilt.
outlines: [rectangle, ellipse]  # each patch takes one of these at random
count: 1  # patches a lattice, at random places
min_half_axis: 0.15  # the shortest half-axis, as a share of the lattice's shorter side
max_half_axis: 0.33  # the longest half-axis, likewise
max_tilt: 90  # degrees to either side
spare: 0.0  # the share of lattices whose patches hold a state that is no codeword, if there is one
