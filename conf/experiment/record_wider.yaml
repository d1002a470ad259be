# @package _global_
# `record_wide` on the 7×7 block. Seed 0 gives the catalogue's rule.
defaults:
  - record_wide
  - _self_

model:
  neighbourhood: moore3  # the 7×7 block

pool:
  batch: 4  # lattices an epoch
  fresh: 1  # lattices of a batch that are new; the others go on from the epoch before
  height: 80  # sites along x
  width: 80  # sites along y
