# Properties, verdict, and Table I's six thresholds by the erasure estimator.
_target_: evaluation.tasks.summary.measure
name: summary
# Lattice sides; the last gives the figure, the one before it the drift. null: [48, 96], and
# [24, 48] at eta=0.
sizes: null
shapes: ${default:evaluation.thresholds.erasure.erasure_threshold,shapes} # also diamond, tilted_square, tilted_bar, tilted_ellipse
groups: ${default:evaluation.thresholds.erasure.erasure_threshold,groups} # independent searches for each threshold
