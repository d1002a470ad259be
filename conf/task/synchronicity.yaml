# The update rate α_c above which the primed rule loses its −1 state.
name: synchronicity
sizes: [24, 48, 96] # lattice sides; the largest gives α_c, and the one before it the drift
p: 0.0 # noise strength
eta: 0.0 # noise bias
patience: 6 # steps after the quench, for each site of the lattice's side
replicas: 256 # for each point of the fit, rounded up to a multiple of 64
pattern_size: 96 # side of the pictured lattices
pattern_steps: 50 # steps after which they are pictured
