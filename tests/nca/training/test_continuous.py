import copy

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn import functional

from nca.training import released
from nca.training.encoding import neighbourhoods
from nca.training.kernels import continuous_loops
from nca.training.released import fused_step
from nca.training.rollouts import continuous_step
from tests.nca.training.rollouts import assert_same_vector, epoch_parts, gradient, rolled_out
from tests.nca.training.runs import small


def assert_step_matches_autograd(network, states):
    """Against plain torch in double precision."""
    upstream = torch.randn(states.shape, generator=torch.Generator().manual_seed(1))
    exact, doubles = copy.deepcopy(network).double(), states.double().requires_grad_()
    expected = continuous_step(exact, doubles)
    found = fused_step(network)(states.requires_grad_())
    torch.testing.assert_close(found, expected.float())
    gradients = torch.autograd.grad(found, [states, *network.parameters()], upstream)
    wanted = torch.autograd.grad(expected, [doubles, *exact.parameters()], upstream.double())
    for got, want in zip(gradients, wanted, strict=True):
        torch.testing.assert_close(got, want.float(), rtol=1e-4, atol=1e-4)


@given(
    shape=st.tuples(st.integers(1, 3), st.integers(3, 9), st.integers(3, 40)),
    width=st.sampled_from([1, 7, 32, 33, 128]),
    flags=st.fixed_dictionaries(
        {f"model.{key}": st.booleans() for key in ("bias", "monotone", "symmetric")}
    ),
    seed=st.integers(0, 1000),
)
def test_the_fused_step_and_its_gradients_equal_autograd(shape, width, flags, seed):
    network, *_ = epoch_parts(small("paper", {"model.width": width, "seed": seed, **flags}))
    states = torch.randn(*shape, 1, generator=torch.Generator().manual_seed(seed))
    assert_step_matches_autograd(network, states)


def test_the_kernels_of_a_single_step_equal_autograd():
    torch.manual_seed(0)
    first, second, states, upstream = map(torch.randn, [(32, 10), (32,), (2, 4, 5), (2, 4, 5)])
    inputs = functional.pad(neighbourhoods(states.requires_grad_()[..., None]), (0, 1), value=1)
    expected = (inputs @ first.requires_grad_().T).relu() @ second
    wanted = torch.autograd.grad(expected, [states, first], upstream)
    given = [tensor.detach().numpy() for tensor in (first, second, states)]
    gates = continuous_loops.empty_gates(states.shape, 32)
    outputs, downstream, moments = map(torch.empty, [states.shape, states.shape, (2, 32, 10)])
    released.forward(*given, outputs.numpy(), gates)
    released.backward(*given, gates, upstream.numpy(), downstream.numpy(), moments.numpy())
    found = outputs, downstream, second[:, None] * moments.sum(0)
    torch.testing.assert_close(found, (expected, *wanted), rtol=1e-4, atol=1e-4)


def test_a_relu_at_exactly_zero_is_closed_as_in_torch():
    network, batch, _ = epoch_parts(small("paper"))
    assert_step_matches_autograd(network, torch.zeros_like(batch.states))


def test_nan_comes_through_the_fused_step_and_stays_local():
    network, batch, _ = epoch_parts(small("paper"))
    batch.states[0, 0, 0] = torch.nan
    found, expected = fused_step(network)(batch.states), continuous_step(network, batch.states)
    assert found.isnan().sum() == 9
    assert torch.equal(found.isnan(), expected.isnan())


@pytest.mark.parametrize("alpha", [1, 0.6])
@pytest.mark.parametrize("flags", [(), ("bias",), ("bias", "symmetric", "monotone")])
def test_a_fused_rollout_equals_the_eager_one(alpha, flags):
    values = {"noise.alpha": alpha, "noise.p_max": 0.3, "model.init_scale": 4, "model.width": 128}
    values |= {"loss.memory": 2, "loss.overflow": 3, "loss.l1": 5, "loss.l2": 7}
    settings = small("paper", values | {f"model.{flag}": True for flag in flags})
    network, batch, noise = epoch_parts(settings, steps=5)
    fused, eager = (
        rolled_out(settings, network, batch, noise, fused=flag) for flag in (True, False)
    )
    assert eager.terms["overflow"] > 0
    torch.testing.assert_close(fused.terms, eager.terms, rtol=1e-4, atol=0)
    torch.testing.assert_close(fused.loss, eager.loss, rtol=1e-4, atol=0)
    assert_same_vector(fused.states, eager.states)
    assert_same_vector(gradient(fused.loss, network), gradient(eager.loss, network))


@pytest.mark.parametrize(("output_scale", "passes"), [(1, [True]), (40, [True, False])])
def test_units_that_cannot_bend_are_merged_without_changing_the_rollout(
    output_scale, passes, monkeypatch
):
    """Large outputs leave the range that the merging assumed, and the rollout is repeated."""
    values = {"model.bias": True, "model.bias_scale": 1, "model.init_scale": 0.2}
    settings = small("paper", values | {"model.output_scale": output_scale, "model.width": 128})
    network, batch, noise = epoch_parts(settings, steps=5)
    merged, roll = [], continuous_loops.roll_forward
    monkeypatch.setattr(
        continuous_loops, "roll_forward", lambda *a: (merged.append(len(a[0]) <= 64), roll(*a))
    )
    monkeypatch.setenv("NCA_THREADS", "1")
    fused, eager = (
        rolled_out(settings, network, batch, noise, fused=flag) for flag in (True, False)
    )
    assert merged == passes
    assert_same_vector(fused.states, eager.states)
    assert_same_vector(gradient(fused.loss, network), gradient(eager.loss, network))


def test_the_result_does_not_depend_on_the_threads(monkeypatch):
    settings = small("paper")
    network, batch, noise = epoch_parts(settings)
    found = []
    for threads in ("1", "3"):
        monkeypatch.setenv("NCA_THREADS", threads)
        outcome = rolled_out(settings, network, batch, noise, fused=True)
        found.append(gradient(outcome.loss, network))
    assert torch.equal(*found)


def test_the_loss_is_the_papers_formula_with_memory_on_the_visible_channel():
    weights = {"loss.memory": 2, "loss.overflow": 3, "loss.l1": 5, "loss.l2": 7}
    settings = small("paper", {"model.channels": 2, "model.init_scale": 5, **weights})
    network, batch, noise = epoch_parts(settings)
    outcome = rolled_out(settings, network, batch, noise, fused=False)
    states = outcome.states.numpy()

    def distance(difference):
        return 5 * np.abs(difference).mean() + 7 * (difference**2).mean()

    memory = distance(states[..., 0] - 0.25 * batch.targets.numpy()[:, None, None])
    overflow = distance(states - states.clip(-1, 1))
    assert overflow > 0
    assert outcome.loss.item() == pytest.approx(2 * memory + 3 * overflow, rel=1e-5)
