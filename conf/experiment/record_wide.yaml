# @package _global_
# `wide` with longer rollouts on more and larger lattices. Seed 0 gives the catalogue's rule.
defaults:
  - wide
  - _self_

trainer:
  max_steps: 1200  # epochs

pool:
  batch: 6  # lattices an epoch
  fresh: 2  # lattices of a batch that are new; the others go on from the epoch before
  height: 64  # sites along x
  width: 64  # sites along y

noise:
  p_floor: 0.96  # the lowest p, as a share of the present level
  curriculum_epochs: 300  # steps from the first level to p_max

rollout:
  min_steps: 31  # rollouts of both parities, or the rule would learn to blink
  max_steps: 32  # the longest rollout
  growth_epochs: 150  # epochs over which rollouts grow to that

optimizer:
  decay_epochs: [500, 800, 1050]  # after each of these the rate drops
