from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

from evaluation.analysis import synchronicity as module
from evaluation.analysis.synchronicity import patterns, synchronicity
from evaluation.sampling.counts import Counts
from nca import InputError, Rule
from nca.engines.islands import uniform
from tests.markov import Chain
from tests.nca.rules.strategies import network

A = Rule.parse("A")
TINY = {"sizes": (3, 4), "patience": 2}


@cache
def exact_midpoint():
    def excess(alpha):
        chain = Chain(A.primed(), (3, 3), 0, 0, alpha=alpha)
        return chain.distribution(uniform(3, -1), 6)[chain.magnetization > 0].sum() - 0.5

    return brentq(excess, 0.1, 0.9, xtol=1e-5)


@pytest.mark.parametrize(("name", "low"), [("A", 0.4), ("B", 0.4), ("C", 0.4), ("D", 0.5)])
def test_the_transition_of_each_primed_rule(name, low):
    found = synchronicity(Rule.parse(name), sizes=(24, 48), replicas=64)
    assert low < found.alpha_c < low + 0.1
    assert abs(found.midpoints[1].alpha - found.midpoints[0].alpha) < found.error < 0.03


def test_the_midpoint_is_that_of_the_exact_chain():
    found = synchronicity(A, replicas=1024, **TINY).midpoints[0]
    assert found.alpha == pytest.approx(exact_midpoint(), abs=4 * found.error)
    assert found.error < 0.005


@pytest.mark.slow
def test_the_error_of_a_midpoint_covers_the_exact_one():
    found = [synchronicity(A, seed=seed, **TINY).midpoints[0] for seed in range(200)]
    covered = np.mean([abs(at.alpha - exact_midpoint()) < 1.96 * at.error for at in found])
    assert covered == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / 200) ** 0.5)


@pytest.mark.parametrize(
    ("rule", "p", "words"), [(A, 1, "at no α"), (Rule(np.ones(512)), 0, "already at α=0.0625")]
)
def test_no_transition_is_no_number(rule, p, words):
    found = synchronicity(rule, sizes=(8, 12), p=p, eta=-1, replicas=64)
    assert (found.alpha_c, found.error) == (None, None)
    assert words in str(found)


def test_a_second_run_simulates_nothing(monkeypatch):
    counts = Counts()
    first = synchronicity(A, counts=counts, **TINY)
    monkeypatch.delattr(module, "simulate")
    assert synchronicity(A.primed(), counts=counts, **TINY) == first


def test_patterns_lie_on_both_sides():
    (_, below), (_, above) = patterns(A, [0.3, 0.6], size=32)
    assert -1 < below.mean() < -0.5
    assert (above == 1).all()


def test_a_network_cannot_be_primed():
    with pytest.raises(InputError, match="only one table"):
        synchronicity(network(4))
