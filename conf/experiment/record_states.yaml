# @package _global_
# Four states against the worst noise, from `checkered`. Seed 0 gives the catalogue's rule.
defaults:
  - override /recipe: discrete

trainer:
  max_steps: 800  # epochs

model:
  states: 4  # a visible spin and a hidden one
  start: checkered  # its hidden spins order as a checkerboard
  tie_states: [3, 2, 1, 0]  # flipping both spins,
  tie_lattice: diagonal  # and exchanging x and y, leaves the rule as it is
  width: 32  # units in a hidden layer; the tie doubles them

noise:
  p_max: 0.17  # the highest p
  p_floor: 0.8  # the lowest p, as a share of p_max
  worst_share: 1.0  # the share of lattices whose noise writes one state
  worst_any: 0.3  # the share of them in which it need not read wrong

rollout:
  min_steps: 31  # odd lengths too, or the rule may learn to blink
  max_steps: 32  # the longest rollout
  growth_epochs: 0  # the start can take long rollouts at once

loss:
  trajectory: 0.3  # the weight of the steps before the last

optimizer:
  learning_rate: 4.0e-3  # of Adam
  decay_epochs: [600]  # after this the rate drops

callbacks:
  verdict:
    checks: 0  # no verdicts during training, which are slow for these rules
