# @package _global_
# `record_wide` among monotone rules, whose verdict is a proof. Seed 0 gives the catalogue's rule.
defaults:
  - record_wide
  - _self_

model:
  monotone: true  # fix the weights' signs
