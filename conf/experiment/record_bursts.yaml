# @package _global_
# `record_wide` under errors that come as 2×2 squares. Seed 0 gives the catalogue's rule.
defaults:
  - record_wide
  - override /perturbation: bursts
  - _self_
