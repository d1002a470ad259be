# @package _global_
# The paper's recipe, with first weights and patches that were chosen to match the paper's census.
# It finds the authors' kind of memory, but not the paper's shares; see docs/census.md.
defaults:
  - override /recipe: paper
  - override /patches: boxes

model:
  bias: true  # the paper's formula shows none, but its first author's other networks have them
  bias_scale: 1.0  # torch's default: uniform in ±1/3
  output_bias: false  # the first layer alone has biases
  init: normal  # Gaussian first weights
  init_scale: 0.05  # a standard deviation of 0.024 in the first layer
  output_scale: 2.0  # and of 0.0125 in the second

patches:
  min_half_axis: 0.03  # boxes with sides from about 4 sites
  max_half_axis: 0.12  # to about 15

optimizer:
  normalize_gradients: true  # as in the first author's other projects
