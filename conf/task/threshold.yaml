# The edge of the memory phase under one noise, by one of four estimators.
_target_: evaluation.tasks.threshold.measure
name: threshold
method: erasure  # erasure, walls, plog or binder; docs/measurements.md says which to choose
noise: paper  # paper, or worst: the noise writes the state that does most harm
eta: 0.0  # bias of the paper's noise, from -1 to 1; or worst, for the lowest erasure threshold over it
update: ${default:evaluation.thresholds.erasure.erasure_threshold,update} # sync or async
alpha: ${default:evaluation.thresholds.erasure.erasure_threshold,alpha} # chance that a synchronous step updates a site
# Sides of the lattices, up to 1024; not for walls. For a 3×3 table null is [64, 128, 256] for erasure,
# and [8, 16, 32] for plog and binder. docs/thresholds.md has the defaults of other rules and of async.
sizes: null

# Each of these belongs to one method. null takes the value at the end of its line.
shapes: null  # erasure: the islands, [square, disc, diamond]
groups: null  # erasure: independent searches on the largest lattice, 4
order: null  # walls: the first normals (a, b) have |a| and |b| up to this, 3
rounds: null  # walls: how long the last stage follows a wall; until the error is 0.1 points, or for about a minute
c: null  # plog: the bit is read after c·L rounds, 5
failures: null  # plog: a point is sampled until it has this many failures, 2000
shots: null  # plog: or this many runs from each start, 250000
settle: null  # binder: settle·(L/radius)² rounds pass before the measurement, 2
replicas: null  # binder: the least number of runs at a point, 4096 (512 for a wide rule)
