# The memory phase in the (p, η) plane, with the mean-field boundary over it.
name: phase_diagram
update: sync  # sync or async
alpha: 1.0  # chance that a synchronous step updates a site
size: 48  # side of the lattice
shapes: [square, disc]  # the islands that must all be erased, in both signs
replicas: 8  # runs of each island at each point
p_max: 0.5  # the largest noise strength
p_step: 0.005  # resolution of the boundary in p
eta_step: 0.025  # and in η; it must divide 1
