# @package _global_
# Algorithm 1 of the paper, with its settings: train on real numbers, take signs at the end.
defaults:
  - /noise: uniform
  - /patches: mixed
  - _self_

trainer:
  max_steps: 8000  # epochs

model:
  bias: false  # biases in the layers; the paper's formula has none
  delta: 0.25  # Δ: the network sees a spin as ±Δ

pool:
  size: 512  # lattices kept between epochs
  batch: 8  # lattices an epoch
  fresh: 1  # how many of a batch are replaced by new ones
  height: 64  # sites along x
  width: 64  # sites along y

rollout:
  states: continuous  # continuous or binary; it decides which keys `loss` has
  min_steps: 1  # K_min
  max_steps: 8  # K_max
  growth_epochs: 0  # epochs over which the longest rollout grows from 1 to max_steps
  fused: true  # use the compiled CPU kernels where they apply; false for plain torch

loss:
  memory: 1.0  # weight of the visible channel's distance from the stored ±Δ
  overflow: 1.0  # weight of the states' distance from [−1, 1]
  l1: 1.0  # weight of the mean absolute difference in a distance
  l2: 1.0  # weight of the mean squared difference in a distance

optimizer:
  learning_rate: 1.0e-3  # of Adam, or the lr of the optimizer that +optimizer._target_ names
  decay_epochs: [2000, 4000, 6000]  # after each of these the rate drops, unless you give a scheduler
  decay_factor: 0.3  # by this factor
  normalize_gradients: false  # scale the gradient of each weight tensor to length 1
