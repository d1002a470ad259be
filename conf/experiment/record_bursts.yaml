# @package _global_
# `record_wide` under errors that come as 2×2 squares. Seed 0 gives the catalogue's rule.
defaults:
  - record_wide
  - override /perturbation: bursts
  - _self_

trainer:
  max_steps: 2500  # epochs; many short rollouts on small lattices did better than fewer long ones

model:
  width: 24  # units in the hidden layer

pool:
  height: 48  # sites along x
  width: 48  # sites along y

noise:
  p_max: 0.25  # a ceiling that no rule reaches
  curriculum_start: 0.3  # the first level, as a share of p_max
  curriculum_epochs: 150  # steps from that level to p_max

rollout:
  min_steps: 15  # rollouts of both parities, or the rule would learn to blink
  max_steps: 16  # the longest rollout

optimizer:
  decay_epochs: [1200, 1800, 2250]  # after each of these the rate drops
