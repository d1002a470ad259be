"""The samplers against the exact chain, and the test for a jump on rules that are known."""

import numpy as np
import pytest
from scipy.optimize import brentq

from evaluation.sampling.counts import Counts
from evaluation.sampling.order_parameter import OrderParameter
from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.thresholds.critical.continuity import continuity
from evaluation.thresholds.critical.plan import Coexistence
from evaluation.thresholds.critical.relaxation import (
    order_at,
    relative_variance_at,
    relaxation_means,
)
from evaluation.thresholds.critical.runs import CriticalRuns, NoCriticalPointError, pooled
from evaluation.thresholds.critical.steady_state import SteadyState, drift, steady_means
from nca import Noise, Rule, Scheme
from nca.engines.islands import uniform
from nca.rules.neighbourhood import index_states
from tests.markov import Chain

GROUPS = 24


def runs_of(rule, update="sync", group=512):
    rule = Rule.parse(rule) if isinstance(rule, str) else rule
    order = OrderParameter(StoredSymbols(rule, Scheme(update, order_group=group)))
    return CriticalRuns(order, bool(order.symmetry()), group, 0, "auto", Counts())


def assert_agrees(quantity, means, exact):
    of_groups = quantity(means)
    error = of_groups.std(axis=0, ddof=1) / np.sqrt(len(of_groups))
    assert (np.abs(quantity(pooled(means)) - exact) < 4 * error).all()
    assert (error < 0.05 * np.abs(exact)).all()


def skewness(chain):
    steady = chain.distribution(uniform(3, 1), 60)
    centred = chain.magnetization - steady @ chain.magnetization
    return steady @ centred**3 / (steady @ centred**2) ** 1.5


@pytest.mark.parametrize(
    ("name", "update", "every", "strengths"),
    [("toom", "sync", 1, (0.16, 0.2)), ("R2", "async", 4, (0.03, 0.04))],
)
def test_the_steady_state_is_that_of_the_exact_chain(name, update, every, strengths):
    runs = runs_of(name, update)
    means = steady_means(runs, 3, [Noise(p) for p in strengths], every, GROUPS)
    exact = []
    for p in strengths:
        chain = Chain(runs.order.stored.rule, (3, 3), p, 0, update)
        m = chain.magnetization
        ups, downs = (chain.distribution(uniform(3, sign), 40) for sign in (1, -1))
        m2, m4 = ((ups + downs) / 2 @ m**power for power in (2, 4))
        fall = (ups - downs) @ m / ((chain.step(ups) - chain.step(downs)) @ m)
        exact.append((m2, 1 - m4 / (3 * m2**2), 1 / np.log(fall)))
    for quantity, values in zip(
        ("square", "cumulant", "reversal_time"), np.transpose(exact), strict=True
    ):
        assert_agrees(
            lambda of, q=quantity: getattr(SteadyState(of, every, True), q), means, values
        )
    assert abs(drift(means)) < 4


@pytest.mark.parametrize(("name", "update", "eta"), [("toom", "async", 0), ("C", "sync", 0.3)])
def test_relaxation_is_that_of_the_exact_chain(name, update, eta):
    runs = runs_of(name, update)
    means = relaxation_means(runs, 3, [Noise(0.2, eta)], [2, 5], GROUPS)
    chain = Chain(runs.order.stored.rule, (3, 3), 0.2, eta, update)
    for time in (2, 5):
        both = np.array([chain.distribution(uniform(3, sign), time) for sign in (1, -1)])
        m1, m2 = both @ chain.magnetization, both @ chain.magnetization**2
        gap = (m1[0] - m1[1]) / 2
        assert_agrees(lambda of, t=time: order_at(of, t), means, gap)
        variance = np.mean(m2 - m1**2) / gap**2
        assert_agrees(lambda of, t=time: relative_variance_at(of, t), means, variance)


def test_a_wait_that_is_too_short_shows_in_both_checks():
    means = steady_means(runs_of("toom", "async"), 24, [Noise(0.134)], 1, 8)
    assert drift(means) > 4
    assert SteadyState(pooled(means), 1, True).settling_time > 16 / 5


def test_unequal_weights_of_two_phases_change_neither_square_nor_cumulant():
    m, weights = np.array([0.9, -0.5]), np.array([0.7, 0.3])
    state = SteadyState({f"m{k}": weights @ m**k for k in (1, 2, 3, 4)}, 1, False)
    assert (state.square, state.cumulant) == pytest.approx((0.7**2, 2 / 3))


def test_the_tuned_bias_is_that_of_the_exact_chain():
    rule = Rule.parse("toom").flipped([16, 17, 18, 20, 24, 32, 33, 128, 129])
    exact = brentq(lambda eta: skewness(Chain(rule, (3, 3), 0.3, eta)), -0.9, 0.9, xtol=1e-3)
    found = Coexistence(runs_of(rule), None).noise(3, 0.3, 8).eta
    assert abs(exact) > 0.1 and found == pytest.approx(exact, abs=0.03)


def test_a_rule_that_no_bias_balances():
    with (
        np.errstate(all="ignore"),
        pytest.raises(NoCriticalPointError, match="no line of coexistence"),
    ):
        Coexistence(runs_of(Rule(np.ones(512))), None).noise(8, 0.2, 2)


@pytest.mark.parametrize(("eta", "transition"), [(0, "continuous"), (0.5, "first-order")])
def test_a_bias_makes_the_transition_of_tooms_rule_first_order(eta, transition):
    """As Bennett and Grinstein found, Phys. Rev. Lett. 55, 657."""
    assert continuity(runs_of("toom", group=128), 16, eta).transition == transition


@pytest.mark.slow
def test_a_jump_is_found_under_the_spin_flip_too():
    """The visible spins vote while a hidden channel is in the phase that it loses by nucleation."""
    states, powers = index_states(np.arange(4**9), 4), 1 << np.arange(9)
    visible, hidden = (states & 1) @ powers, (states >> 1) @ powers
    alive = Rule.parse("toom").table[hidden] & (np.bitwise_count(hidden) > 3)
    spins = np.where(alive, Rule.parse("majority9").table[visible], states[:, 4] & 1)
    runs = runs_of(Rule(spins + 2 * alive, codewords=(2, 3)), group=32)
    assert runs.symmetric and continuity(runs, 16, 0).transition == "first-order"


def test_spins_that_only_wait_for_the_noise_have_no_transition():
    with pytest.raises(NoCriticalPointError, match="no order"):
        continuity(runs_of("identity", group=16), 16, 0)
