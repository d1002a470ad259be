# Properties, verdict, and Table I's six thresholds by the erasure estimator.
name: summary
# Lattice sides; the last gives the figure, the one before it the drift. null: [48, 96], and
# [24, 48] at eta=0.
sizes: null
shapes: [square, disc] # also diamond, tilted_square, tilted_bar, tilted_ellipse
groups: 4 # independent searches for each threshold
