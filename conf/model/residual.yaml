# A layer that widens the input, then two with skip connections.
defaults:
  - mlp
  - _self_

architecture: residual  # each later hidden layer adds to its input
width: 64  # units in a hidden layer
depth: 2  # layers with a skip connection
