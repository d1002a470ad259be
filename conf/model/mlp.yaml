# The paper's network. The recipe adds `bias` and `delta`.
architecture: mlp  # mlp or residual
width: 128  # units in a hidden layer
depth: 1  # hidden layers; for residual, those with a skip connection
activation: relu  # relu, leaky_relu, tanh or identity
channels: 1  # spins a site; the first is visible, the others are hidden
init: uniform  # first weights: uniform in ±1/√inputs, or normal with variance 2/inputs
init_scale: 1.0  # factor on the first weights
monotone: false  # fix the weights' signs so that the rule is monotone
symmetric: false  # use f(s) − f(−s), so that the rule commutes with a spin flip
