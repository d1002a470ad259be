"""The discrete recipe on networks that read whole states."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.nn.functional import one_hot

from nca import Ensemble, Noise, Scheme, Simulation
from nca.rules.neighbourhood import OFFSETS
from nca.training.encoding import neighbourhoods
from nca.training.module import MemoryTraining
from nca.training.network import make_network
from nca.training.rollouts import DiscreteRollout
from nca.training.settings.ties import LATTICE_MAPS
from nca.training.tables import CompleteTable
from tests.nca.training.rollouts import assert_same_vector, epoch_parts, gradient, rolled_out
from tests.nca.training.runs import small

THREE = {"model.symbols": 3, "model.init_scale": 3, "noise.worst_share": 0.5}
DUAL_RAIL = {"model.channels": 2, "model.codewords": [1, 2]}


def parts(values, steps=3):
    chosen = small("discrete", values)
    return chosen, *epoch_parts(chosen, steps)


def assert_kernels_equal_torch(values):
    chosen, network, batch, noise = parts({"loss.normalize": False, **values}, steps=4)
    fused, eager = (rolled_out(chosen, network, batch, noise, fused=on) for on in (True, False))
    assert torch.equal(fused.states, eager.states)
    assert fused.loss == eager.loss
    assert_same_vector(gradient(fused.loss, network), gradient(eager.loss, network), 1e-3)


@settings(max_examples=10)
@given(
    st.fixed_dictionaries(
        {
            "seed": st.integers(0, 1000),
            "pool.height": st.integers(3, 6),
            "pool.width": st.integers(3, 18),
            "noise.alpha": st.sampled_from([1, 0.5]),
            "model.period": st.integers(1, 2),
            "model.width": st.integers(3, 20),
            "model.bias": st.booleans(),
            "model.tie_states": st.permutations(range(3)),
            "loss.trajectory": st.sampled_from([0, 0.5]),
        }
    )
)
def test_the_kernels_equal_the_torch_path(values):
    assert_kernels_equal_torch(THREE | values)


@pytest.mark.parametrize("states", [2, 4, 5])
def test_the_kernels_equal_the_torch_path_with_any_number_of_states(states):
    assert_kernels_equal_torch({"model.states": states, "model.init_scale": 3, "pool.height": 4})


def multilinear(chances, shares):
    """The mean (..., q) when cell k is in state s with chance shares[..., k, s], independently."""
    values = chances.expand(*shares.shape[:-2], -1, -1)
    for share in shares.unbind(-2):
        values = (values.unflatten(-2, (-1, share.shape[-1])) * share[..., None, :, None]).sum(-2)
    return values[..., 0, :]


def test_the_backward_pass_is_autograd_of_the_mean_update_at_the_sampled_states():
    shape = {"pool.batch": 2, "pool.height": 3, "pool.width": 4}
    _, network, batch, noise = parts(THREE | shape | {"noise.alpha": 0.6, "model.period": 2})
    rollout, above = DiscreteRollout(network, batch, noise), CompleteTable(network).chances
    generator = torch.Generator().manual_seed(0)
    by_lattice = torch.randn(noise.steps, 2, 1, 1, 3, generator=generator)
    by_site = torch.randn(noise.steps, 2, 3, 4, 3, generator=generator)

    chances = torch.cat([1 - above.sum(1, keepdim=True), above], dim=1).view(2, -1, 3)
    shares, expected = one_hot(batch.states[..., 0].long(), 3).float(), 0
    for step, (cells, source) in enumerate(zip(rollout.sampled, by_lattice + by_site, strict=True)):
        by_rule = multilinear(chances[step % 2], neighbourhoods(shares).unflatten(-1, (9, 3)))
        mean = 0.6 * (1 - noise.p.view(-1, 1, 1, 1)) * by_rule + 0.4 * shares
        # Only a change between states counts, so the mean's sum gives no gradient of its own.
        mean = torch.cat([-mean[..., 1:].sum(-1, keepdim=True), mean[..., 1:]], dim=-1)
        shares = one_hot(cells[..., 0].long(), 3) + mean - mean.detach()
        expected = expected + (source * shares).sum()

    counts = rollout.shares(noise.steps)[:, :, 0] * batch.states.numel()
    found = (by_lattice[:, :, 0, 0] * counts).sum() + (by_site * rollout.history).sum()
    assert found.item() == pytest.approx(expected.item(), abs=1e-4)
    assert_same_vector(gradient(found, network), gradient(expected, network))


def test_the_loss_follows_the_blinking_and_weighs_steps_and_spare_states():
    values = {"model.states": 4, "model.blinking": True, "loss.trajectory": 0.4, "loss.hidden": 2}
    chosen, network, batch, noise = parts(THREE | values)
    history = DiscreteRollout(network, batch, noise).sampled
    due = (batch.targets + torch.arange(1, 4)[:, None]).view(3, -1, 1, 1, 1) % 3
    read = torch.tensor(chosen.model.code.readout)[history.long()]
    by_step = ((read != due) + 2.0 * (history != due)).mean((1, 2, 3, 4))
    outcome = rolled_out(chosen, network, batch, noise, fused=False)
    assert outcome.loss.item() == pytest.approx(float(0.6 * by_step[-1] + 0.4 * by_step.mean()))


@pytest.mark.parametrize(
    "values",
    [
        {"model.symbols": 3, "model.period": 2, "model.tie_states": [1, 2, 0]},
        DUAL_RAIL | {"model.architecture": "residual", "model.tie_lattice": "diagonal"},
        {"model.states": 7},
    ],
    ids=str,
)
def test_a_saturated_rollout_without_noise_is_the_rule_in_the_simulator(values):
    saturated = {"model.init_scale": 1000, "model.bias": False, "noise.p_max": 0}
    chosen, network, batch, noise = parts(values | saturated, steps=2)
    rng = np.random.default_rng(0)
    start = rng.integers(chosen.model.state_count, size=batch.states.shape[:3], dtype=np.int8)
    batch = batch._replace(states=torch.from_numpy(start)[..., None])
    outcome = rolled_out(chosen, network, batch, noise, fused=False)
    ensemble = Ensemble(network.rule(), start, 0, 0, len(start), 0, as_states=True)
    simulation = Simulation([ensemble], Scheme(), engine="reference")
    simulation.shares(noise.steps)
    assert len(np.unique(outcome.states)) > 1
    np.testing.assert_array_equal(outcome.states[..., 0], simulation.states())


@settings(max_examples=15)
@given(st.permutations(range(3)), st.sampled_from(list(LATTICE_MAPS)), st.integers(1, 2))
def test_a_tied_rule_has_its_symmetry(permutation, lattice, depth):
    tie = {"model.tie_states": permutation, "model.tie_lattice": lattice, "model.depth": depth}
    rule = make_network(small("discrete", THREE | tie).model, np.random.default_rng(1)).rule()
    blocks = np.random.default_rng(0).integers(3, size=(200, 9))
    images = np.empty_like(blocks)
    for position, offset in enumerate(OFFSETS):
        moved = OFFSETS.index(LATTICE_MAPS[lattice](*offset))
        images[:, moved] = np.take(permutation, blocks[:, position])
    plain, mapped = (rule.outputs(one @ 3 ** np.arange(9)) for one in (blocks, images))
    # A block that a power of the symmetry leaves alone has outputs that tie.
    assert np.mean(mapped == np.take(permutation, plain)) > 0.93


@pytest.mark.parametrize("values", [DUAL_RAIL, {"model.symbols": 3}], ids=str)
def test_the_papers_noise_writes_as_in_the_simulator(values):
    chosen, _, _, noise = parts(values | {"pool.height": 64, "pool.width": 64})
    states = chosen.model.state_count
    for written, eta in zip(noise.written.unbind(1), noise.eta.tolist(), strict=True):
        found = np.bincount(written.ravel(), minlength=states) / written.numel()
        error = 0.5 / np.sqrt(written.numel())
        assert found == pytest.approx(Noise(0, eta).chances(states)[0], abs=4 * error)


def test_the_worst_noise_writes_a_wrong_symbol_as_it_blinks():
    many = {"pool.size": 64, "pool.batch": 64, "noise.worst_share": 1, "noise.worst_scale": 0.1}
    chosen, _, batch, noise = parts(THREE | many | {"model.blinking": True})
    assert (noise.written == noise.written[:, :, :1, :1]).all()
    ahead = (noise.written[:, :, 0, 0, 0] - batch.targets - torch.arange(1, 4)[:, None]) % 3
    assert (ahead == ahead[0]).all()
    assert set(ahead[0].tolist()) == {1, 2}
    assert 0.09 * chosen.noise.p_max < noise.p.max() <= 0.1 * chosen.noise.p_max


@pytest.mark.parametrize(("any_state", "seen"), [(0, {1, 3}), (0.5, {0, 1, 2, 3})])
def test_the_worst_noise_reads_right_only_when_it_may(any_state, seen):
    many = {"pool.size": 128, "pool.batch": 128, "noise.worst_share": 1}
    _, _, batch, noise = parts(many | {"model.states": 4, "noise.worst_any": any_state})
    assert set(noise.written[:, batch.targets == 0].unique().tolist()) == seen


@pytest.mark.parametrize(("spare", "patches"), [(0, {0, 1, 2}), (1, {3, 4})])
def test_a_fresh_lattice_holds_its_codeword_and_a_patch_of_another_state(spare, patches):
    many = {"pool.size": 64, "pool.batch": 64, "model.states": 5, "patches.spare": spare}
    _, _, batch, _ = parts(THREE | many)
    wrong = batch.states != batch.targets.view(-1, 1, 1, 1)
    assert 0 < wrong.float().mean((1, 2, 3)).min() <= wrong.float().mean((1, 2, 3)).max() < 0.5
    assert set(batch.states[wrong].tolist()) == patches


def test_the_pool_keeps_track_of_the_blinking():
    values = {"model.blinking": True, "noise.p_max": 0, "pool.fresh": 0, "pool.size": 4}
    module = MemoryTraining(small("discrete", values | {"patches.count": 0}))
    network, pool = module.network, module.pool
    with torch.no_grad():  # the rule that inverts the centre
        for weight in network.parameters():
            weight.zero_()
        network.layer0.weight[0, 8] = network.layer0.weight[1, 9] = 1
        network.layer1.weight[1, 0] = network.layer1.weight[0, 1] = 100
    before = pool.targets.clone()
    assert module.training_step() == 0
    assert torch.equal(pool.targets, 1 - before)
    assert (pool.states == pool.targets.view(-1, 1, 1, 1)).all()
