# Properties, verdict, and Table I's six thresholds by the erasure estimator.
_target_: evaluation.tasks.summary.measure
name: summary
# Lattice sides, each four times that of its islands; the two largest are extrapolated.
# null: [64, 128, 256], and [48, 96, 192] under asynchronous updates.
sizes: null
shapes: ${default:evaluation.thresholds.erasure.erasure_threshold,shapes} # also tilted_square, tilted_bar, tilted_ellipse
groups: ${default:evaluation.thresholds.erasure.erasure_threshold,groups} # independent searches on the largest lattice
