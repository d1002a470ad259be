# @package _global_
# The paper's recipe, with first weights that were chosen to match the paper's census.
defaults:
  - override /recipe: paper

model:
  init_scale: 0.02  # small first weights keep most rules near the majority of nine
  output_scale: 0.0  # a second layer that starts at zero lets some go much further
