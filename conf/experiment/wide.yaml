# @package _global_
# A rule that reads the 5×5 block, trained against the worst noise, which rises as the rule copes.
defaults:
  - override /recipe: discrete

trainer:
  max_steps: 300  # epochs

model:
  neighbourhood: moore2  # the 5×5 block
  width: 16  # units in the hidden layer; the tie makes four copies of each
  symmetric: true  # the rule commutes with a spin flip that is joined with tie_lattice
  tie_lattice: quarter_turn  # the flip comes with a quarter turn, so both biases are equally bad
  init: normal  # units that differ much from the start keep the rule from becoming a majority vote
  init_scale: 2.0  # factor on the first weights

pool:
  batch: 4  # lattices an epoch
  height: 48  # sites along x
  width: 48  # sites along y

noise:
  bias: worst  # the noise always writes the wrong spin
  p_max: 0.4  # a ceiling that no rule reaches
  p_floor: 0.9  # the lowest p, as a share of the present level
  paced: true  # the level rises after an epoch whose patches shrank, and falls after any other
  curriculum_start: 0.1  # the first level, as a share of p_max
  curriculum_epochs: 200  # steps from that level to p_max

rollout:
  min_steps: 15  # rollouts of both parities, or the rule would learn to blink
  max_steps: 16  # the longest rollout
  growth_epochs: 40  # epochs over which rollouts grow to that; the first, short ones teach a vote

optimizer:
  learning_rate: 3.0e-2  # of Adam
  decay_epochs: [200, 260]  # after each of these the rate drops

callbacks:
  verdict:
    checks: 0  # a check of a wide rule takes seconds; follow train/noise_level instead
