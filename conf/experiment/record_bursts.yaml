# @package _global_
# `record_wide` under errors that come as 2×2 squares. Seed 0 gives the catalogue's rule.
defaults:
  - record_wide
  - override /perturbation: bursts
  - _self_

trainer:
  max_steps: 900  # epochs

model:
  width: 48  # units in the hidden layer; telling a burst from a wall takes more than 16

pool:
  batch: 3  # lattices an epoch
  fresh: 1  # lattices of a batch that are new; the others go on from the epoch before
  height: 80  # sites along x
  width: 80  # sites along y

noise:
  p_max: 0.25  # a ceiling that no rule reaches
  curriculum_start: 0.3  # the first level, as a share of p_max
  curriculum_epochs: 150  # steps from that level to p_max

optimizer:
  decay_epochs: [400, 650, 820]  # after each of these the rate drops
