# The paper's noise: one p a batch, and a bias of either sign for each lattice.
p_max: 0.05  # p is uniform from p_floor × p_max to p_max
p_floor: 0.0  # the lowest p, as a share of p_max
shared_p: true  # draw p once a batch, not once a lattice
bias: uniform  # uniform: η is uniform in ±eta_max; adverse: against the stored bit, |η| = eta_max × √U; worst: against it, |η| = eta_max
eta_max: 1.0  # the strongest bias
weak_bias_boost: 0.0  # p is multiplied by 1 + this × (1 − |η|), up to p = 1
alpha: 1.0  # the chance that a site is updated in a step
curriculum_epochs: 0  # epochs over which p_max is reached; 0 for no curriculum
curriculum_start: 0.5  # the share of p_max at which a curriculum starts
paced: false  # the curriculum goes on only after an epoch whose patches shrank, and back after any other
worst_share: 0.0  # the share of lattices whose noise writes one wrong state, in place of the paper's
worst_scale: 1.0  # factor on their p
worst_any: 0.0  # the share of them in which that state is any, and need not read wrong
