"""Rules for property tests, and the shape that every refusal has."""

import numpy as np
import pytest
from hypothesis import strategies as st

from nca import InputError, NetworkRule, Rule
from nca.rules import Code, Layer, cycle, load_rules, mix
from nca.rules.neighbourhood import index_states

rules = st.binary(min_size=64, max_size=64).map(
    lambda packed: Rule(np.unpackbits(np.frombuffer(packed, dtype=np.uint8)))
)


_mixes = st.builds(mix, rules, rules)
composites = _mixes | st.lists(rules | _mixes, min_size=2, max_size=3).map(lambda of: cycle(*of))


@st.composite
def codes(draw, states):
    words = draw(st.permutations(range(states)))[: draw(st.integers(2, states))]
    symbols = st.integers(0, len(words) - 1)
    readout = [words.index(state) if state in words else draw(symbols) for state in range(states)]
    return Code(words, readout)


def random_rule_of(code, seed=0):
    states = len(code.readout)
    table = np.random.default_rng(seed).integers(states, size=states**9)
    return Rule(table, code.codewords, code.readout)


def network(channels, seed=0, *, symmetric=False):
    rng = np.random.default_rng(seed)
    layers = (
        Layer(rng.normal(size=(6, 9 * channels)), rng.normal(size=6), "relu"),
        Layer(rng.normal(size=(6, 6)), rng.normal(size=6), "tanh", residual=True),
        Layer(rng.normal(size=(channels, 6)), rng.normal(size=channels)),
    )
    return NetworkRule(layers, symmetric)


def on_two_rails(rule):
    """The binary `rule` on the first of two channels, and its inverse on the second."""
    first_rail = index_states(np.arange(4**9), 4) & 1
    return Rule(np.where(rule.table[first_rail @ (1 << np.arange(9))], 1, 2), codewords=(2, 1))


def one_hot_network(states, seed=0, code=None):
    rng = np.random.default_rng(seed)
    hidden = Layer(rng.normal(size=(5, 9 * states)), rng.normal(size=5), "relu")
    last = Layer(rng.normal(size=(states, 5)), rng.normal(size=states))
    return NetworkRule((hidden, last), one_hot=True, code=code)


def loaded(source):
    return [(entry.name, entry.rule) for entry in load_rules(source)]


def refusal(source):
    """The message with which `source` is refused: one line, a cause and a cure."""
    with pytest.raises(InputError) as caught:
        load_rules(source)
    message = str(caught.value)
    assert "\n" not in message
    assert "; " in message
    return message
