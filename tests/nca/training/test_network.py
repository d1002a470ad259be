from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from nca.rules.neighbourhood import index_bits, lattice_indices
from nca.rules.network import ACTIVATIONS
from nca.training.encoding import encoding_of, neighbourhoods, spread_to_neighbours
from nca.training.loop import one_torch_thread
from nca.training.module import MemoryTraining
from nca.training.network import Network
from nca.training.rollouts import continuous_step
from tests.nca.training.runs import small


@st.composite
def networks(draw, **fixed):
    values = {
        "activation": draw(st.sampled_from(list(ACTIVATIONS))),
        "width": draw(st.integers(8, 24)),
        "delta": draw(st.sampled_from([0.25, 1])),
        "init": draw(st.sampled_from(["uniform", "normal"])),
        **{key: draw(st.booleans()) for key in ("bias", "monotone", "symmetric")},
        **fixed,
    }
    choice = draw(st.sampled_from(["model=mlp", "model=deep", "model=residual"]))
    settings = small("paper", {f"model.{key}": value for key, value in values.items()}, choice)
    return Network(settings.model, np.random.default_rng(draw(st.integers(0, 1000))))


def random_spins(channels):
    """Spins (B, X, Y, c), and the same as the simulator's cells."""
    bits = np.random.default_rng(0).integers(2, size=(2, 30, 41, channels))
    return torch.from_numpy(2 * bits - 1), (bits @ 2 ** np.arange(channels)).astype(np.uint8)


@given(st.integers(1, 3).flatmap(lambda channels: networks(channels=channels)))
def test_the_rule_is_the_network_in_binary_mode(network):
    channels = network.settings.channels
    rule = network.rule().tabulated() if channels == 1 else network.rule()
    spins, cells = random_spins(channels)
    outputs = continuous_step(network.double(), network.settings.delta * spins.double())
    expected = (outputs > 0).numpy() @ 2 ** np.arange(channels)
    np.testing.assert_array_equal(rule.outputs(lattice_indices(cells, channels)), expected)


@given(networks(monotone=True))
def test_a_monotone_network_is_a_monotone_rule(network):
    assert network.rule().tabulated().monotone


@given(networks(symmetric=True, width=32))
def test_a_symmetric_network_is_its_own_dual(network):
    assert network.rule().tabulated().self_dual


def every_block():
    return torch.from_numpy(2.0 * index_bits(np.arange(512)) - 1).float()


def is_affine(network):
    """Whether the outputs on all 512 neighbourhoods are those of one linear layer."""
    spins = every_block().double()
    outputs = network.double()(spins).detach()
    inputs = torch.column_stack([spins, torch.ones(512)])
    return torch.allclose(inputs @ (inputs.T @ outputs) / 512, outputs, rtol=0, atol=1e-12)


@pytest.mark.parametrize("activation", ACTIVATIONS)
@pytest.mark.parametrize("architecture", ["mlp", "residual"])
def test_a_caveat_names_exactly_the_networks_that_are_linear(architecture, activation):
    base = small("paper", {"model.architecture": architecture, "model.activation": activation})
    keys = ("depth", "width", "bias", "symmetric", "monotone")
    for values in product((1, 2), (1, 2, 8), *[(False, True)] * 3):
        model = replace(base.model, **dict(zip(keys, values, strict=True)))
        said = any("linear" in line for line in model.caveats())
        # A small network may be linear by chance, when a unit never opens.
        rngs = map(np.random.default_rng, range(2 if said else 30))
        with one_torch_thread():
            assert said == all(is_affine(Network(model, rng)) for rng in rngs), model


def test_symmetry_without_biases_only_doubles_a_tanh_network():
    models = [
        small("paper", {"model.activation": "tanh", "model.symmetric": on}, "model=residual").model
        for on in (False, True)
    ]
    spins = every_block()
    plain, symmetric = (Network(model, np.random.default_rng(0))(spins) for model in models)
    torch.testing.assert_close(symmetric, 2 * plain)
    assert not models[0].caveats() and "only doubles" in models[1].caveats()[0]


def test_a_linear_network_is_built_with_a_warning():
    with pytest.warns(UserWarning, match=r"linear.*model\.bias=true"):
        MemoryTraining(small("paper", {"model.symmetric": True}))


def test_a_free_network_is_neither():
    rule = Network(small("paper").model, np.random.default_rng(0)).rule().tabulated()
    assert not rule.monotone and not rule.self_dual


@pytest.mark.parametrize(
    ("choice", "layers"),
    [
        ("mlp", [((16, 9), False), ((1, 16), False)]),
        ("deep", [((16, 9), False), *[((16, 16), False)] * 2, ((1, 16), False)]),
        ("residual", [((16, 9), False), *[((16, 16), True)] * 2, ((1, 16), False)]),
    ],
)
def test_each_model_has_its_layers(choice, layers):
    network = Network(small("paper", {}, f"model={choice}").model, np.random.default_rng(0))
    assert [(layer.weight.shape, layer.residual) for layer in network.rule().layers] == layers


@pytest.mark.parametrize("channels", [1, 2, 3, 7])
def test_indices_follow_the_convention_of_the_rules(channels):
    spins, cells = random_spins(channels)
    encoding = encoding_of(replace(small("discrete").model, channels=channels))
    indices = encoding.indices(spins)
    np.testing.assert_array_equal(indices, lattice_indices(cells, channels))
    expected = neighbourhoods(spins).flatten(0, 2)
    np.testing.assert_array_equal(encoding.inputs(indices.ravel(), torch.float32), expected)


def test_spreading_is_the_transpose_of_gathering():
    states = torch.zeros(2, 4, 5, 2, requires_grad=True)
    upstream = torch.randn(2, 4, 5, 18, generator=torch.Generator().manual_seed(0))
    (expected,) = torch.autograd.grad(neighbourhoods(states), states, upstream)
    torch.testing.assert_close(spread_to_neighbours(upstream), expected)
