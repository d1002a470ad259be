# Noise that works against the stored bit, and is stronger where its bias is weak.
defaults:
  - uniform
  - _self_

p_max: 0.1  # the highest p at full bias
p_floor: 0.3  # the lowest p, as a share of p_max
shared_p: false  # each lattice has its own p
bias: adverse  # against the stored bit, |η| = eta_max × √U
weak_bias_boost: 1.5  # p is multiplied by 1 + this × (1 − |η|), up to p = 1
