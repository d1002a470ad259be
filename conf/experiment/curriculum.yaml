# @package _global_
# Aim for a high threshold: raise the noise as training goes, with longer rollouts.
defaults:
  - override /recipe: discrete

trainer:
  max_steps: 1000  # epochs

noise:
  p_max: 0.16  # the highest p at full bias, once the curriculum is over
  p_floor: 0.7  # the lowest p, as a share of p_max
  weak_bias_boost: 1.0  # p is multiplied by 1 + this × (1 − |η|)
  curriculum_epochs: 600  # epochs over which p_max is reached
  curriculum_start: 0.6  # the share of p_max at which the curriculum starts

rollout:
  max_steps: 32  # steps of a rollout
  growth_epochs: 250  # epochs over which rollouts grow to that

optimizer:
  decay_epochs: [600, 850]  # after each of these the rate drops
