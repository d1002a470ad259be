"""The engines' randomness: against exact chains, and for rate and independence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nca import Ensemble, Rule, Simulation, simulate
from nca.engines.cpu.masks import MASK_BYTES, mask_plan
from tests.markov import Chain, state_numbers
from tests.nca.engines.kinds import SIGMAS, assert_follows

DOWN, UP = Rule([0] * 512), Rule([1] * 512)


@pytest.mark.parametrize("engine", ["cpu", "reference"])
@pytest.mark.parametrize("shape", [(3, 3), (3, 4)])
@pytest.mark.parametrize(("update", "alpha"), [("sync", 1.0), ("sync", 0.4), ("async", 1.0)])
def test_states_follow_the_exact_chain(engine, shape, update, alpha):
    rule, start = Rule.parse("C"), np.random.default_rng(1).choice([-1, 1], shape)
    noise = {"p": 0.23, "eta": 0.3, "update": update, "alpha": alpha}
    spins = simulate(rule, start, 3, replicas=40_000, engine=engine, order_group=1, **noise)
    exact = Chain(rule, shape, **noise).distribution(start, 3)
    assert_follows(np.bincount(state_numbers(spins), minlength=len(exact)), exact)


@pytest.mark.parametrize("shape", [(3, 3), (3, 4)])
def test_replicas_that_share_an_order_follow_the_exact_chain(shape):
    rule, start = Rule.parse("C"), np.random.default_rng(1).choice([-1, 1], shape)
    noise = {"p": 0.23, "eta": 0.3, "update": "async"}
    spins = simulate(rule, start, 2, replicas=8 * 4000, engine="cpu", order_group=8, **noise)
    exact = Chain(rule, shape, **noise).distribution(start, 2)
    for one_of_each_group in (spins[::8], spins[7::8]):
        assert_follows(np.bincount(state_numbers(one_of_each_group), minlength=len(exact)), exact)


@given(st.floats(0, 1), st.floats(0, 1), st.sampled_from([1, 1e-3, 1e-6, 1e-9]))
def test_a_plan_of_masks_adds_up_to_its_probabilities(first, second, scale):
    plan = mask_plan(first * scale, second)
    for which, asked in enumerate((first * scale, second)):
        dense = 0.0
        for digit in plan.digits[:, which]:
            dense = (dense + bool(digit)) / 2
        chances = np.diff(plan.scattered[which], prepend=0)
        hit = -np.expm1(np.arange(len(chances)) * np.log1p(-1 / (8 * MASK_BYTES)))
        rate = dense + (1 - dense) * (chances @ hit)
        assert rate == pytest.approx(1 - asked if plan.inverted[which] else asked, 1e-6, 1e-15)


def realised_flips(rule, p, eta, steps, **options):
    sign = 2 * int(rule.table[0]) - 1
    member = Ensemble(rule, np.full((64, 64), sign), p, eta, options.pop("replicas", 128), seed=2)
    trace = Simulation([member], engine="cpu", **options).trace(steps)
    return round(((1 - sign * trace) / 2).sum() * 4096), trace.size * 4096


@pytest.mark.parametrize("p", [1e-4, 0.003, 0.1, 0.5, 0.77, 1 - 1e-4, 1])
@pytest.mark.parametrize("eta", [-1, -0.35, 0, 0.9, 1])
def test_noise_flips_at_the_rate_asked_for(p, eta):
    for rule, rate in ((DOWN, p * (1 + eta) / 2), (UP, p * (1 - eta) / 2)):
        flips, updates = realised_flips(rule, p, eta, 100)
        assert abs(flips - rate * updates) <= SIGMAS * np.sqrt(updates * rate * (1 - rate))


@pytest.mark.parametrize("steps", [4000, pytest.param(800_000, marks=pytest.mark.slow)])
def test_one_in_a_million_is_realised(steps):
    """The long run has a standard error of 0.19%, so it holds the rate to 1%."""
    flips, updates = realised_flips(DOWN, 1e-6, 0.4, steps)
    assert abs(flips - 0.7e-6 * updates) <= SIGMAS * np.sqrt(0.7e-6 * updates)


@pytest.mark.parametrize("p", [0.004, 0.3])
@pytest.mark.parametrize("update", ["sync", "async"])
def test_noise_is_independent_between_sites_steps_replicas_and_seeds(p, update):
    def history(seed):
        member = Ensemble(DOWN, -np.ones((32, 32)), p, 1, replicas=1024, seed=seed)
        simulation = Simulation([member], update=update, engine="cpu")
        # After 12 sweeps a site has all but surely been updated.
        return np.array([(simulation.advance(12), simulation.spins() > 0)[1] for _ in range(3)])

    noise = history(0)
    shifts = [
        (0, 1),
        *((1, k) for k in (1, 2, 8, 64, 512)),
        *((a, k) for a in (2, 3) for k in (1, 8)),
    ]
    others = [np.roll(noise, shift, axis) for axis, shift in shifts]
    for other in [*others, history(1), history((0, 1))]:
        both = np.count_nonzero(noise & other)
        expected = np.count_nonzero(noise) * np.count_nonzero(other) / noise.size
        # A shift by half the replicas counts each pair twice.
        assert abs(both - expected) < SIGMAS * np.sqrt(2 * expected)
    totals = noise.sum(axis=(2, 3)).ravel()
    assert totals.var() / (1024 * p * (1 - p)) == pytest.approx(1, abs=SIGMAS * np.sqrt(2.3 / 3072))


@pytest.mark.parametrize("engine", ["cpu", "reference"])
def test_noise_randomises_all_channels_of_a_site_together(engine):
    """The rule shows the old hidden channel, so its visible output tells what noise wrote there."""
    centre = (np.arange(2**18) >> 8) & 3
    member = Ensemble(Rule(centre >> 1), -np.ones((50, 50)), 0.2, 0.5, replicas=40, seed=3)
    simulation = Simulation([member], engine=engine)
    first, second = ((simulation.advance(1), simulation.spins() > 0)[1] for _ in range(2))
    for observed, rate in ((first, 0.15), (first & second, 0.15 * (0.8 * 0.75 + 0.15))):
        assert observed.mean() == pytest.approx(rate, abs=SIGMAS * np.sqrt(rate / first.size))


@pytest.mark.parametrize("update", ["sync", "async"])
def test_a_second_channel_that_is_ignored_changes_no_statistics(update):
    rule, start = Rule.parse("C"), np.random.default_rng(1).choice([-1, 1], (3, 3))
    visible = sum(((np.arange(2**18) >> 2 * k) & 1) << k for k in range(9))
    noise = {"p": 0.23, "eta": 0.3, "update": update, "alpha": 0.4 if update == "sync" else 1}
    spins = simulate(Rule(rule.table[visible]), start, 3, replicas=40_000, engine="cpu", **noise)
    exact = Chain(rule, (3, 3), **noise).distribution(start, 3)
    assert_follows(np.bincount(state_numbers(spins), minlength=512), exact)
