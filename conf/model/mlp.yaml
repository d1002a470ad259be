# The paper's network. The recipe adds `bias` and `delta`.
architecture: mlp  # mlp or residual
width: 128  # units in a hidden layer
depth: 1  # hidden layers; for residual, those with a skip connection
activation: relu  # relu, leaky_relu, tanh or identity
neighbourhood: moore1  # the cells that a site reads: moore1, moore2 or moore3 (3×3 to 7×7), von_neumann1 to 3, or [[x,y],…]
channels: 1  # spins a site; the first is visible, the others are hidden
init: uniform  # first weights: uniform in ±1/√inputs, or normal with variance 2/inputs
init_scale: 1.0  # factor on the first weights
output_scale: 1.0  # a further factor on the first weights and biases of the last layer; 0 is allowed
bias_scale: null  # the first layer's biases start uniform in ±this/√inputs; null draws them like its weights
output_bias: true  # false leaves the last layer without biases, even under model.bias=true
monotone: false  # fix the weights' signs so that the rule is monotone
symmetric: false  # use f(s) − f(−s), so that the rule commutes with a spin flip; tie_lattice may join that flip
# With any key below, a network of recipe=discrete reads whole states and chooses one by a softmax.
states: null  # states of a site; by default those of the channels, or one for each symbol
symbols: 2  # how many different symbols the rule stores
codewords: null  # the state that stores each symbol; by default 0, 1, 2, …, but a bit in the first and the last
readout: null  # the symbol that each state reads as; by default, that of a codeword with its lowest bit
period: 1  # networks that take turns, a step each
blinking: false  # each step takes every symbol to the next, and the last to the first
tie_states: null  # a symmetry of the rule takes state s to tie_states[s], as [1,0] does for a spin flip
tie_lattice: identity  # and with it the lattice by identity, mirror, diagonal, quarter_turn or half_turn
start: null  # a rule, as evaluate.py's rule= takes it, to which the first weights are fitted
