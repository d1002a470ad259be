# @package _global_
# Train the binary automaton itself, as a stochastic table. A run takes seconds.
defaults:
  - /noise: adverse
  - /patches: mixed
  - _self_

trainer:
  max_steps: 300  # epochs

model:
  bias: true  # biases in the layers
  delta: 1.0  # Δ: the network sees a spin as ±Δ

pool:
  size: ${.batch}  # lattices kept between epochs; they matter once fresh is below batch
  batch: 8  # lattices an epoch
  fresh: ${.batch}  # how many of a batch are replaced by new ones
  height: 32  # sites along x
  width: 32  # sites along y

rollout:
  states: binary  # continuous or binary; it decides which keys `loss` has
  min_steps: ${.max_steps}  # the shortest rollout
  max_steps: 16  # the longest rollout
  growth_epochs: 100  # epochs over which rollouts grow from 1 step to their full length
  fused: true  # use the compiled CPU kernels where they apply; false for plain torch

loss:
  trajectory: 0.0  # 0 counts wrong spins after the last step, 1 averages them over all steps
  hidden: 0.0  # weight of hidden spins that differ from the stored bit, if model.channels > 1
  normalize: true  # scale the table's gradient to length 1 before it enters the network

optimizer:
  learning_rate: 1.0e-2  # of Adam, or the lr of the optimizer that +optimizer._target_ names
  decay_epochs: [240]  # after each of these the rate drops, unless you give a scheduler
  decay_factor: 0.3  # by this factor
  normalize_gradients: false  # scale the gradient of each weight tensor to length 1
