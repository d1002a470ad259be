# The verdict, the mechanism, and the erasure thresholds under each bias and update scheme.
_target_: evaluation.tasks.summary.measure
name: summary
# Sides of the lattices, in sites; the islands are a quarter as wide, and the two largest sides are extrapolated.
# null is [64, 128, 256] for a binary 3×3 rule, and smaller under asynchronous updates and for other rules.
sizes: null
shapes: ${default:evaluation.thresholds.erasure.erasure_threshold,shapes} # shapes of the islands; there are also tilted_square, tilted_bar, tilted_ellipse, and vortices for a clock
groups: ${default:evaluation.thresholds.erasure.erasure_threshold,groups} # number of independent searches on the largest lattice
