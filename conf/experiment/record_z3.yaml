# @package _global_
# Three symbols, of which each pair starts as `record`. Seed 0 gives the catalogue's rule.
defaults:
  - three_symbols
  - _self_

trainer:
  max_steps: 1000  # epochs

model:
  start: record  # the tie carries it from the symbols 0 and 1 to the other pairs

noise:
  p_max: 0.14  # the highest p
  p_floor: 0.8  # the lowest p, as a share of p_max

patches:
  count: 2  # so that all three symbols meet

rollout:
  min_steps: 31  # the shortest rollout
  max_steps: 32  # the longest rollout
  growth_epochs: 0  # the start can take long rollouts at once

optimizer:
  learning_rate: 5.0e-3  # of Adam
  decay_epochs: [700]  # after this the rate drops
