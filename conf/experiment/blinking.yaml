# @package _global_
# A rule that inverts its spins in every step, and so turns biased noise into unbiased noise.
defaults:
  - override /recipe: discrete

model:
  blinking: true  # each step takes every symbol to the next
  width: 64  # units in a hidden layer

noise:
  p_max: 0.25  # the highest p of the paper's noise
  bias: uniform  # η is uniform from −1 to 1
  weak_bias_boost: 0.0  # p does not depend on η
  worst_share: 0.5  # the share of lattices whose noise writes the wrong spin, as that blinks
  worst_scale: 0.4  # factor on their p

rollout:
  min_steps: 15  # odd lengths too, as after an even one no blinking shows

callbacks:
  verdict:
    checks: 0  # no verdicts during training, which are slow for these rules
