# @package _global_
# `record_wide` among monotone rules, whose verdict is a proof. Seed 0 gives the catalogue's rule.
defaults:
  - record_wide
  - _self_

model:
  monotone: true  # fix the weights' signs

trainer:
  max_steps: 700  # epochs

optimizer:
  decay_epochs: [350, 500, 620]  # after each of these the rate drops
