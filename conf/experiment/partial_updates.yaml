# @package _global_
# The discrete recipe with half of the sites updated in a step.
defaults:
  - override /recipe: discrete

noise:
  alpha: 0.5  # the chance that a site is updated in a step
  p_max: 0.08  # the highest p at full bias

rollout:
  max_steps: 32  # as many updates a site as in the recipe
