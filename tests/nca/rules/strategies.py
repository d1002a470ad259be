"""Rules for property tests, and the shape that every refusal has."""

import numpy as np
import pytest
from hypothesis import strategies as st

from nca import InputError, NetworkRule, Rule
from nca.rules import Layer, load_rules

rules = st.binary(min_size=64, max_size=64).map(
    lambda packed: Rule(np.unpackbits(np.frombuffer(packed, dtype=np.uint8)))
)


def network(channels, seed=0, *, symmetric=False):
    rng = np.random.default_rng(seed)
    layers = (
        Layer(rng.normal(size=(6, 9 * channels)), rng.normal(size=6), "relu"),
        Layer(rng.normal(size=(6, 6)), rng.normal(size=6), "tanh", residual=True),
        Layer(rng.normal(size=(channels, 6)), rng.normal(size=channels)),
    )
    return NetworkRule(layers, symmetric)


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
