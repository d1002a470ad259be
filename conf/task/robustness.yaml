# The thresholds of the rules under bursts, stuck sites, edges and adaptive noise, in one table.
_target_: evaluation.tasks.robustness.measure_set
name: robustness
# What is set beside independent noise, as [{_target_:nca.Bursts,side:4},{_target_:mine.Heat}].
# null is three kinds of bursts, 0.1% and 1% stuck sites, open and held edges, and adaptive noise.
perturbations: null
update: ${default:evaluation.thresholds.erasure.erasure_threshold,update} # sync or async
sizes: null # sides of the lattices; null is as in task=threshold
groups: 3 # independent searches on the largest lattice; with fewer the error bars are very wide
