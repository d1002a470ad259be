from math import hypot

import numpy as np
import pytest

from evaluation import (
    classify,
    decide,
    erasure_threshold,
    quick_scores,
    worst_bias_threshold,
    worst_noise_threshold,
)
from nca import InputError, Rule, simulate
from nca.rules.neighbourhood import index_states
from tests.running import evaluate, sandbox  # noqa: F401

SMALL = {"sizes": [24, 48], "groups": 3}
TOOM = Rule.parse("toom")


def agree(one, other):
    return abs(one.p_c - other.p_c) < 3 * hypot(one.sampling_error, other.sampling_error)


def toom_with_a_spare_state(spreads):
    """State 2 reads as +1. It votes as +1 too, unless it spreads to every neighbour."""
    block = index_states(np.arange(3**9), 3)
    voted = TOOM.table[(block > 0) @ (1 << np.arange(9))]
    return Rule(np.where(spreads & ((block == 2).sum(axis=1) > 2), 2, voted), (0, 1), (0, 1, 1))


def test_blinking_gains_nothing_under_the_worst_noise():
    """Undo the blinking: noise that follows it is fully biased, and fully biased noise is not."""
    blinking = Rule(1 - TOOM.table)
    worst, paper = (
        score(blinking, **SMALL) for score in (worst_noise_threshold, worst_bias_threshold)
    )
    assert (worst.noise, len(worst.written), worst.eta) == ("worst", 2, None)
    assert agree(worst, erasure_threshold(TOOM, eta=1, **SMALL))
    assert (paper.noise, paper.worst_bias) == ("paper", True)
    assert paper.p_c > 2 * worst.p_c


def test_the_worst_noise_of_a_binary_rule_is_its_worse_bias():
    worst = worst_noise_threshold(Rule.parse("C"), **SMALL)
    assert (worst.written, worst.eta) == ((1,), 1)
    assert worst.p_c == erasure_threshold(Rule.parse("C"), eta=1, **SMALL).p_c


def test_a_spare_state_that_spreads_is_no_memory():
    assert decide(toom_with_a_spare_state(False)).memory is True
    assert decide(toom_with_a_spare_state(True)).memory is False


def test_every_symbol_must_be_kept():
    assert decide(Rule.parse("toom3")).memory is True
    assert decide(Rule(toom_with_a_spare_state(False).table)).memory is False


def test_a_threshold_is_that_of_one_noise():
    for noise in ({}, {"eta": 1, "written": [1]}):
        with pytest.raises(InputError, match="either eta or written"):
            erasure_threshold(TOOM, **noise)
    with pytest.raises(InputError, match="from 0 to 1"):
        erasure_threshold(TOOM, written=[2])


@pytest.mark.parametrize(
    ("keys", "noises"),
    [
        (["rule=blinking_A", "task.noise=worst"], ["worst", "paper"]),
        (["rule=blinking_A", "task.eta=1"], ["paper", "worst"]),
        (["rule=record", "task.noise=worst"], ["worst"]),
    ],
)
def test_one_score_comes_with_the_other(keys, noises):
    outcome = evaluate("task=threshold", "task.sizes=[16,24]", "task.groups=2", *keys)
    found = outcome.result["rules"][0]["thresholds"]
    assert [one["noise"] for one in found if one["p_c"]] == noises


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (["task.noise=worst", "task.eta=1"], "does nothing"),
        (["task.noise=worst", "task.method=binder"], "unbiased"),
        (["task.eta=worst", "task.method=plog"], "one bias"),
        (["task.noise=wurst"], "worst"),
    ],
)
def test_noises_that_do_not_fit_are_refused(keys, cause):
    assert cause in evaluate("task=threshold", "rule=A", *keys).refusal


@pytest.mark.extended
@pytest.mark.parametrize("written", [1, 2])
def test_the_record_of_three_symbols_erases_islands_of_two_wrong_ones(written):
    x, y = np.mgrid[-20:20, -20:20] + 0.5
    parts = [x < 0, y < 0, x < y, x + y < 0, x * y < 0, np.maximum(abs(x), abs(y)) < 12]
    starts = np.pad([*(1 + np.array(parts)), *(2 - np.array(parts))], [(0, 0), (60, 60), (60, 60)])
    noise = {"p": 0.135, "writes": np.eye(3)[written], "replicas": len(starts)}
    ends, seas = (simulate(Rule.parse("record_z3"), s, 1280, **noise) for s in (starts, 0 * starts))
    excess = (ends != 0).mean(axis=(1, 2)) - (seas != 0).mean()
    assert excess.max() < 5 * (seas != 0).mean(axis=(1, 2)).std() < (starts[0] != 0).mean() / 2


@pytest.mark.slow
def test_three_symbols_by_toom_s_vote_reach_the_reference_value():
    worst = worst_noise_threshold(Rule.parse("toom3"))
    assert abs(worst.p_c - 0.051) < 3 * worst.error + 0.001


@pytest.mark.slow
def test_the_squeezing_rules_are_memories():
    assert classify(Rule.parse("R2")).asynchronous.memory is True
    assert classify(Rule.parse("R2_sync")).sync.memory is True


@pytest.mark.slow
def test_blinking_a_scores_as_a_does():
    worst, paper = quick_scores(Rule.parse("blinking_A"))
    assert agree(worst, quick_scores(Rule.parse("A"))[0])
    assert paper.p_c > 0.2
