# Three narrower hidden layers.
defaults:
  - mlp
  - _self_

width: 64  # units in a hidden layer
depth: 3  # hidden layers
