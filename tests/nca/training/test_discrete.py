from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from nca import simulate
from nca.training import released
from nca.training.encoding import neighbourhoods
from nca.training.kernels.discrete import CompiledSpinRollout
from nca.training.rollouts import DiscreteRollout
from nca.training.tables import CompleteTable, ExtrapolatedTable
from tests.nca.training.rollouts import assert_same_vector, epoch_parts, gradient, rolled_out
from tests.nca.training.runs import small


def assert_kernels_equal_torch(values):
    settings = small("discrete", {"model.init_scale": 3, "loss.normalize": False, **values})
    network, batch, noise = epoch_parts(settings, steps=4)
    fused, eager = (
        rolled_out(settings, network, batch, noise, fused=flag) for flag in (True, False)
    )
    assert torch.equal(fused.states, eager.states)
    assert fused.loss == eager.loss
    assert_same_vector(gradient(fused.loss, network), gradient(eager.loss, network), 1e-3)


@given(
    st.fixed_dictionaries(
        {
            "seed": st.integers(0, 1000),
            "pool.height": st.integers(3, 9),
            "pool.width": st.integers(3, 20),
            "noise.alpha": st.sampled_from([1, 0.5]),
            "loss.trajectory": st.sampled_from([0, 0.5]),
        }
    )
)
def test_the_kernels_equal_the_torch_path(values):
    assert_kernels_equal_torch(values)


@pytest.mark.parametrize(
    "values",
    [
        {"model.channels": 2, "loss.hidden": 0.5, "noise.alpha": 0.7},
        {"model.channels": 2, "model.bias": False, "model.symmetric": True, "model.monotone": True},
        {"model.channels": 3},
    ],
    ids=str,
)
def test_the_kernels_equal_the_torch_path_with_hidden_channels(values):
    assert_kernels_equal_torch(values)


def multilinear(chances, ups):
    """The mean output (..., c) when input k is +1 with chance ups[..., k], independently."""
    values = chances.T.expand(*ups.shape[:-1], -1, -1)
    for up in ups.unbind(-1):
        values = torch.lerp(values[..., 0::2], values[..., 1::2], up[..., None, None])
    return values[..., 0]


@pytest.mark.parametrize(("channels", "alpha"), [(1, 1), (1, 0.6), (2, 0.6)])
def test_the_backward_pass_is_autograd_of_the_mean_update_at_the_sampled_spins(channels, alpha):
    shape = {"pool.batch": 2, "pool.height": 3, "pool.width": 4 if channels == 1 else 3}
    values = {"model.channels": channels, "model.init_scale": 3, "noise.alpha": alpha, **shape}
    network, batch, noise = epoch_parts(small("discrete", values), steps=4 - channels)
    rollout, chances = CompiledSpinRollout(network, batch, noise), CompleteTable(network).chances
    generator = torch.Generator().manual_seed(0)
    by_lattice = torch.randn(noise.steps, 2, 1, 1, channels, generator=generator)
    by_site = torch.randn(rollout.sampled.shape, generator=generator)

    ups, expected = (batch.states > 0).float(), 0
    for spins, source in zip(rollout.sampled, by_lattice + by_site, strict=True):
        by_rule = multilinear(chances, neighbourhoods(ups))
        mean = alpha * (1 - noise.p.view(-1, 1, 1, 1)) * by_rule + (1 - alpha) * ups
        ups = (spins > 0).float() + mean - mean.detach()
        expected = expected + (source * ups).sum()

    counts = rollout.shares(noise.steps)[..., 1] * batch.states[..., 0].numel()
    found = (by_lattice[:, :, 0, 0] * counts).sum() + (by_site * (rollout.history + 1) / 2).sum()
    assert found.item() == pytest.approx(expected.item(), abs=1e-4)
    assert_same_vector(gradient(found, network), gradient(expected, network))


def test_the_first_releases_functions_give_the_live_rollouts_gradient():
    settings = small("discrete", {"loss.normalize": False})
    network, batch, noise = epoch_parts(settings)
    expected = gradient(rolled_out(settings, network, batch, noise, fused=False).loss, network)
    whole = released.discrete_rollout(network, batch, noise, settings.loss, fused=True)
    assert_same_vector(gradient(whole.loss, network), expected)

    table = released.WholeTable(network, fused=True)
    indices, history = released.sample(table, batch.states, noise, fused=True)
    assert torch.equal(history[-1], whole.states)
    assert torch.equal(indices[0], released.table_indices(batch.states))
    sources = torch.zeros(noise.steps, len(batch.targets), 1)
    sources[-1, :, 0] = -batch.targets / batch.states.numel()
    entries = table.entries(indices)
    by_entry = released.table_gradient(entries, sources, noise, fused=True)
    assert_same_vector(gradient((entries.chances * by_entry).sum(), network), expected)


def test_after_one_step_the_gradient_is_that_of_the_expected_loss():
    settings = small("discrete", {"loss.normalize": False})
    network, batch, noise = epoch_parts(settings, steps=1)
    outcome = rolled_out(settings, network, batch, noise, fused=True)
    p, eta, targets = (each.view(-1, 1, 1, 1) for each in (noise.p, noise.eta, batch.targets))
    up = (1 - p) * network(neighbourhoods(batch.states).float()).sigmoid() + p * (1 + eta) / 2
    expected = torch.where(targets > 0, 1 - up, up).mean()
    assert outcome.loss.item() == pytest.approx((outcome.states != targets).float().mean())
    assert_same_vector(gradient(outcome.loss, network), gradient(expected, network))


def test_the_loss_weighs_steps_and_hidden_spins():
    settings = small("discrete", {"model.channels": 3, "loss.trajectory": 0.4, "loss.hidden": 2})
    network, batch, noise = epoch_parts(settings)
    history = DiscreteRollout(network, batch, noise).sampled
    wrong = (history != batch.targets.view(-1, 1, 1, 1)).float().mean((1, 2, 3))
    by_step = wrong[:, 0] + 2 * wrong[:, 1:].mean(1)
    outcome = rolled_out(settings, network, batch, noise, fused=True)
    assert outcome.loss.item() == pytest.approx(
        float(0.6 * by_step[-1] + 0.4 * by_step.mean()), rel=1e-5
    )


def test_extrapolated_slopes_are_exact_for_a_linear_network():
    network, *_ = epoch_parts(
        small("discrete", {"model.channels": 2, "model.activation": "identity", "model.delta": 0.5})
    )
    indices = torch.from_numpy(np.random.default_rng(0).integers(2**18, size=(2, 3, 20, 20)))
    visited, whole = ExtrapolatedTable(network), CompleteTable(network)
    torch.testing.assert_close(visited.look_up(indices), whole.look_up(indices))
    for found, expected in zip(visited.entries(indices), whole.entries(indices), strict=True):
        torch.testing.assert_close(found, expected)


@pytest.mark.parametrize("channels", [1, 2, 3])
def test_a_saturated_rollout_without_noise_is_the_rule_in_the_simulator(channels):
    values = {"model.channels": channels, "model.init_scale": 1000, "model.bias": False}
    settings = small("discrete", values | {"noise.p_max": 0, "model.symmetric": True})
    network, batch, noise = epoch_parts(settings)
    outcome = rolled_out(settings, network, batch, noise, fused=True)
    start = batch.states[..., 0].numpy()
    expected = simulate(network.rule(), start, 3, replicas=len(start), engine="reference")
    assert (expected != start).any()
    np.testing.assert_array_equal(outcome.states[..., 0], expected)


def test_a_spin_is_up_with_the_chance_of_the_table_and_the_noise():
    values = {"pool.height": 128, "pool.width": 128, "noise.alpha": 0.8, "patches.count": 0}
    network, batch, noise = epoch_parts(small("discrete", values), steps=1)
    noise = replace(noise, p=torch.full((4,), 0.3), eta=torch.full((4,), -0.5))
    table, batch = CompleteTable(network), batch._replace(states=torch.ones_like(batch.states))
    history = CompiledSpinRollout(network, batch, noise).sampled
    expected = 0.2 + 0.8 * (0.7 * table.chances[511].item() + 0.3 * 0.25)
    error = np.sqrt(expected * (1 - expected) / history.numel())
    assert (history > 0).float().mean().item() == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize("channels", [1, 2])
def test_the_torch_path_makes_no_tensor_off_the_networks_device(channels):
    """With `meta` as the default device, a tensor made without naming a device cannot be used."""
    settings = small("discrete", {"model.channels": channels, "model.depth": 2})
    network, batch, noise = epoch_parts(settings)
    expected = rolled_out(settings, network, batch, noise, fused=False)
    with torch.device("meta"):
        found = rolled_out(settings, network, batch, noise, fused=False)
    assert torch.equal(gradient(found.loss, network), gradient(expected.loss, network))
