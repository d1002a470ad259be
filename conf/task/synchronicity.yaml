# The update rate α_c above which the primed rule loses its −1 state.
_target_: evaluation.tasks.synchronicity.measure
name: synchronicity
sizes: ${default:evaluation.analysis.synchronicity.synchronicity,sizes} # lattice sides; the largest gives α_c, and the one before it the drift
p: ${default:evaluation.analysis.synchronicity.synchronicity,p} # noise strength
eta: ${default:evaluation.analysis.synchronicity.synchronicity,eta} # noise bias
patience: ${default:evaluation.analysis.synchronicity.synchronicity,patience} # steps after the quench, for each site of the lattice's side
replicas: ${default:evaluation.analysis.synchronicity.synchronicity,replicas} # for each point of the fit, rounded up to a multiple of 64
pattern_size: ${default:evaluation.analysis.synchronicity.patterns,size} # side of the pictured lattices
pattern_steps: ${default:evaluation.analysis.synchronicity.patterns,steps} # steps after which they are pictured
