# @package _global_
# A memory of three symbols, under noise that writes one of the wrong ones.
defaults:
  - override /recipe: discrete

model:
  symbols: 3  # each is a state
  tie_states: [1, 2, 0]  # the rule treats the symbols alike, up to their cyclic order
  width: 24  # units in a hidden layer; the tie triples them

noise:
  worst_share: 1.0  # the share of lattices whose noise writes one wrong state

rollout:
  min_steps: 15  # other lengths too, or the rule may learn to blink

callbacks:
  verdict:
    checks: 0  # no verdicts during training, which are slow for these rules
