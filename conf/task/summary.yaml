# Properties, verdict, and Table I's six thresholds by the erasure estimator.
name: summary
sizes: [48, 96] # lattice sides; the last gives the figure, the one before it the drift
shapes: [square, disc] # also diamond, tilted_square, tilted_bar, tilted_ellipse
groups: 4 # independent searches for each threshold
