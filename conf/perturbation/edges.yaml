# The lattice has a boundary, beside the independent noise.
_target_: nca.Edges
boundary: open # open: the boundary copies the nearest site inside; held: it holds the wrong symbol
