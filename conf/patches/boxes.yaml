# Only rectangles along the lattice's axes.
defaults:
  - mixed
  - _self_

outlines: [rectangle]  # no ellipses
max_tilt: 0  # degrees to either side
