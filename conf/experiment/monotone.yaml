# @package _global_
# The discrete recipe on monotone rules, whose synchronous verdict is a proof.
defaults:
  - override /recipe: discrete

model:
  monotone: true  # fix the weights' signs
