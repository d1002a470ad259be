# @package _global_
# The dual-rail code, started from `record`, at higher noise. Seed 0 gives the catalogue's rule.
defaults:
  - dual_rail
  - _self_

trainer:
  max_steps: 1000  # epochs

model:
  start: record  # each state starts as the spin that it reads as
  width: 24  # units in a hidden layer; the tie doubles them

noise:
  p_max: 0.44  # the highest p of the paper's noise, once the curriculum is over
  p_floor: 0.85  # the lowest p, as a share of p_max
  curriculum_epochs: 300  # epochs over which p_max is reached
  curriculum_start: 0.7  # the share of p_max at which the curriculum starts
  worst_share: 0.125  # the share of lattices whose noise writes one wrong state
  worst_scale: 0.15  # factor on their p

rollout:
  min_steps: 23  # the shortest rollout
  max_steps: 24  # the longest rollout
  growth_epochs: 0  # the start can take long rollouts at once

optimizer:
  learning_rate: 5.0e-3  # of Adam
  decay_epochs: [700]  # after this the rate drops
