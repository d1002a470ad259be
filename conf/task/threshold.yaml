# The edge of the memory phase under one noise, by one of three estimators.
_target_: evaluation.tasks.threshold.measure
name: threshold
method: erasure  # erasure, plog or binder; docs/measurements.md says which to choose
noise: paper  # paper, or worst: the noise writes the state that does most harm
eta: 0.0  # bias of the paper's noise, from -1 to 1; or worst, for the lowest erasure threshold over it
update: ${default:evaluation.thresholds.erasure.erasure_threshold,update} # sync or async
alpha: ${default:evaluation.thresholds.erasure.erasure_threshold,alpha} # chance that a synchronous step updates a site
# Sides of the lattices, up to 1024. null is [8, 16, 32]; for erasure [64, 128, 256], but
# [48, 96, 192] under asynchronous updates and [32, 64, 128] with more than two states.
sizes: null

# Each of these belongs to one method. null takes the value at the end of its line.
shapes: null  # erasure: the islands, [square, disc, diamond]
groups: null  # erasure: independent searches on the largest lattice, 4
c: null  # plog: the bit is read after c·L rounds, 5
failures: null  # plog: a point is sampled until it has this many failures, 2000
shots: null  # plog: or this many runs from each start, 250000
settle: null  # binder: settle·L² rounds pass before the measurement, 2
replicas: null  # binder: the least number of runs at a point, 4096
