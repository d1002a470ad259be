# @package _global_
# Two channels that store the bit as (+,−) and (−,+), so that fully biased noise writes no codeword.
defaults:
  - override /recipe: discrete

model:
  channels: 2  # a state is visible + 2 × hidden, with 1 for the spin +1
  codewords: [1, 2]  # the states that store the two symbols
  tie_states: [0, 2, 1, 3]  # exchanging the channels,
  tie_lattice: diagonal  # and with them x and y, leaves the rule as it is
  width: 16  # units in a hidden layer; the tie doubles them

noise:
  p_max: 0.36  # the highest p of the paper's noise
  p_floor: 0.6  # the lowest p, as a share of p_max
  bias: uniform  # η is uniform from −1 to 1
  weak_bias_boost: 0.0  # p does not depend on η
  worst_share: 0.25  # the share of lattices whose noise writes one wrong state
  worst_scale: 0.25  # factor on their p

patches:
  spare: 0.1  # the share of lattices whose patch holds a state that is no codeword

rollout:
  min_steps: 15  # odd lengths too, or the rule may learn to blink

loss:
  hidden: 1.0  # a site that holds no codeword counts as wrong

callbacks:
  verdict:
    checks: 0  # no verdicts during training, which are slow for these rules
