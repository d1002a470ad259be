from dataclasses import replace
from math import comb

import numpy as np
import pytest

from evaluation.analysis import comparison
from evaluation.analysis.comparison import (
    CELLS,
    Profile,
    cell_weight,
    compare_memories,
    compare_shares,
    profile,
)
from evaluation.verdict.decision import Decision
from nca import Rule
from nca.rules import OFFSETS

PLAIN = Profile(
    True, False, 5, True, 0.28, 0.26, 0.25, small_noise_memory=False, window_memory=False
)


def runs(total, memories, symmetric, undecided=0):
    verdicts = [True] * memories + [None] * undecided + [False] * (total - memories - undecided)
    return [
        replace(PLAIN, small_noise_memory=verdict, symmetric=place >= total - symmetric)
        for place, verdict in enumerate(verdicts)
    ]


def test_the_weights_of_votes_are_the_chances_that_a_voter_decides():
    majority9, toom = Rule.parse("majority9"), Rule.parse("toom")
    assert [cell_weight(majority9, cell) for cell in CELLS] == [comb(8, 4) / 2**8] * 3
    # Each of Toom's three voters decides half of the time, and two of the four edges vote.
    assert [cell_weight(toom, cell) for cell in CELLS] == [0, 0.25, 0.5]


@pytest.mark.parametrize("seed", range(3))
def test_the_weights_are_plain_means_and_alike_for_all_images_of_a_rule(seed):
    rule = Rule.parse("majority9").mutated(150, seed)
    for cell, away in (("centre", 0), ("edge", 1), ("corner", 2)):
        products = [
            (2 * int(rule.table[index]) - 1) * (2 * (index >> place & 1) - 1)
            for place, (x, y) in enumerate(OFFSETS)
            if abs(x) + abs(y) == away
            for index in range(512)
        ]
        weights = [cell_weight(image, cell) for image in (*rule.symmetries(), rule.dual())]
        assert weights == pytest.approx([np.mean(products)] * len(weights))


def test_a_rule_that_is_no_memory_gets_no_threshold():
    found = profile(Rule.parse("majority9"))
    assert (found.small_noise_memory, found.window_memory) == (False, False)
    assert (found.symmetric, found.monotone, found.distance) == (True, True, 0)
    assert (found.threshold, found.survives_async) == (None, None)


@pytest.mark.extended
def test_the_threshold_of_a_memory_is_that_of_its_worse_bias():
    found = profile(Rule.parse("B"))
    assert (found.small_noise_memory, found.window_memory, found.survives_async) == (
        True,
        False,
        True,
    )
    assert found.threshold == pytest.approx(0.046, abs=0.005)  # and 6.0% at the other bias


@pytest.mark.slow
def test_memories_that_need_noise_or_synchronous_updates():
    stabilized, shifted = profile(Rule.parse("D")), profile(Rule.parse("shifted_toom"))
    assert (stabilized.small_noise_memory, stabilized.window_memory) == (False, True)
    assert stabilized.threshold is None
    assert (shifted.small_noise_memory, shifted.survives_async) == (True, False)


def test_an_undecided_window_leaves_the_verdict_at_small_noise_standing(monkeypatch):
    def decide(rule, *, windows=True, **_):
        return Decision(None if windows else False, "simulation", "")

    monkeypatch.setattr(comparison, "decide", decide)
    found = profile(Rule.parse("majority9"))
    assert (found.small_noise_memory, found.window_memory) == (False, None)


@pytest.mark.parametrize(
    ("profiles", "expected"),
    [
        (runs(120, 4, 46), [True, True, True]),
        (runs(120, 30, 46), [False, True, True]),
        (runs(120, 4, 12), [True, False, True]),
        (runs(8, 0, 3), [None, None, None]),  # too few to confirm
        (runs(8, 8, 0), [False, False, None]),  # but enough to refute
        (runs(120, 4, 46, undecided=1), [True, True, True]),
        (runs(120, 4, 46, undecided=20), [None, True, True]),
    ],
)
def test_when_a_share_agrees_with_the_papers(profiles, expected):
    memory, _, symmetric, monotone = compare_shares(profiles)
    assert [memory.agrees, symmetric.agrees, monotone.agrees] == expected


def test_failed_runs_count_and_have_no_trait():
    shares = compare_shares(runs(100, 4, 40), failed=20)
    assert [(one.count, one.runs, one.in_paper) for one in shares] == [
        (4, 120, 36),
        (0, 120, 1),
        (40, 120, 387),
        (100, 120, 994),
    ]
    assert shares[3].agrees is False


def test_only_the_traits_that_differ_get_a_small_p_value():
    ours = [replace(PLAIN, distance=40 + n, monotone=False, threshold=0.03) for n in range(5)]
    theirs = [replace(PLAIN, distance=10 + n) for n in range(5)]
    p_values = {one.trait: one.p_value for one in compare_memories(ours, theirs)}
    # Of all ways to part ten rules into two fives, two part them so cleanly.
    assert [p_values.pop("distance"), p_values.pop("monotone")] == pytest.approx(
        [2 / comb(10, 5)] * 2
    )
    assert [p_values.pop("threshold"), p_values.pop("survives_async")] == [None, None]
    assert set(p_values.values()) == {1}
