import numpy as np
import pytest

from nca import InputError, NetworkRule
from nca.rules import Layer
from nca.rules.formats.storage import from_arrays, to_arrays
from tests.nca.rules.strategies import network


def one_at_a_time(rule, index):
    def forward(spins):
        first, second, last = rule.layers
        hidden = np.maximum(first.weight @ spins + first.bias, 0)
        hidden = hidden + np.tanh(second.weight @ hidden + second.bias)
        return last.weight @ hidden + last.bias

    spins = np.array([1.0 if index >> bit & 1 else -1.0 for bit in range(9 * rule.channels)])
    values = forward(spins) - (forward(-spins) if rule.symmetric else 0)
    return sum(1 << channel for channel, value in enumerate(values) if value > 0)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("channels", [1, 2, 7])
def test_outputs_are_the_signs_of_the_network(channels, symmetric):
    rule = network(channels, symmetric=symmetric)
    indices = np.random.default_rng(0).integers(512**channels - 1, size=600)
    expected = [one_at_a_time(rule, index) for index in indices.tolist()]
    assert len(set(expected)) > 1
    assert rule.outputs(indices).tolist() == expected
    assert rule.tabulated().outputs(indices).tolist() == expected


def test_arrays_bring_back_the_rule():
    large, small = network(4, symmetric=True), network(1)
    assert from_arrays(to_arrays(large), "x") == large != network(4)
    assert from_arrays(to_arrays(small), "x") == small.tabulated()


@pytest.mark.parametrize(
    "build",
    [
        lambda: Layer(np.full((1, 9), np.nan), np.zeros(1)),
        lambda: Layer(np.zeros((1, 9)), np.zeros(2)),
        lambda: Layer(np.zeros((1, 9)), np.zeros(1), residual=True),
        lambda: Layer(np.zeros((1, 9)), np.zeros(1), "swish"),
        lambda: NetworkRule(()),
        lambda: NetworkRule((Layer(np.zeros((1, 8)), np.zeros(1)),)),
        lambda: network(8),
    ],
)
def test_networks_that_are_no_rule_are_refused(build):
    with pytest.raises(InputError):
        build()
