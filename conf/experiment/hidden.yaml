# @package _global_
# The discrete recipe with one hidden spin at each site.
defaults:
  - override /recipe: discrete

model:
  channels: 2  # the visible spin and a hidden one
