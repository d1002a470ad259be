import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from evaluation.sampling.counts import Counts
from evaluation.sampling.intervals import Z
from evaluation.sampling.island_trials import IslandTrials, is_gone, share_left
from evaluation.thresholds.edges import edge_at, extrapolated, find_edges
from evaluation.thresholds.erasure import erasure_threshold, quick_thresholds
from evaluation.thresholds.erasure_curves import erasure_curves
from evaluation.thresholds.erasure_trial import erases
from evaluation.thresholds.threshold import EdgeAtSize
from nca import InputError, Rule, simulate
from nca.engines.islands import island, uniform

C, TOOM = Rule.parse("C"), Rule.parse("toom")


def goes_in_the_end(rule, p, eta, side):
    """The definition, by waiting, on a lattice of five sides."""

    def wrong(start, sign):
        spins = simulate(rule, start, 80 * side, p=p, eta=eta, replicas=3)
        return np.median((spins == sign).mean(axis=(1, 2)))

    return all(
        wrong(island(5 * side, "square", side**2, sign), sign) - sea < 0.02 and sea < 0.35
        for sign in (1, -1)
        for sea in [wrong(uniform(5 * side, -sign), sign)]
    )


def test_the_trend_foretells_what_waiting_shows():
    points = [(0.03, 1), (0.09, 1), (0.098, 1), (0.12, -1), (0.129, -1), (0.3, 0), (0.4, 0)]
    expected = [goes_in_the_end(C, p, eta, 32) for p, eta in points]
    assert expected == [True, True, False, True, False, True, False]
    assert erases(C, points, size=128).tolist() == expected


def test_the_reference_engine_gives_the_same_outcomes():
    points = [(0.06, 1), (0.13, 1)]
    assert erases(C, points, size=32, replicas=1, engine="reference").tolist() == [True, False]


def test_a_point_does_not_depend_on_the_others():
    points = [(0.052 + 0.0005 * n, 1.0) for n in range(40)]
    together = erases(TOOM, points, size=32, replicas=1)
    assert 0 < together.sum() < len(points)
    assert together.tolist() == [erases(TOOM, [point], size=32, replicas=1)[0] for point in points]


def test_an_island_that_is_frozen_does_not_pass():
    assert not erases(Rule.parse("majority9"), [(0, 0), (0.002, 1), (0.01, -1)], size=128).any()


@given(st.floats(0.3, 1), st.floats(0, 1), st.floats(0, 0.3))
def test_what_is_left_of_an_island_does_not_depend_on_the_contrast(contrast, share, sea):
    wrong = sea + share * contrast / 16
    assert share_left(wrong, sea, contrast, 1 / 16) == pytest.approx(share, abs=1e-9)


def test_only_noise_can_hide_a_remnant():
    assert is_gone([0, 0.01, 0.01, 0.06], [0, 0, 0.1, 0.1]).tolist() == [True, False, True, False]


@given(st.floats(0.02, 0.9), st.floats(0.01, 0.95), st.floats(0.002, 0.1), st.sampled_from([1, -1]))
def test_a_sharp_edge_is_found_from_anywhere(edge, start, step, outward):
    limit = 0.0 if outward > 0 else 1.0
    found = find_edges(
        lambda p, _: outward * p < outward * edge, np.r_[start], outward * step, limit
    )
    assert abs(found[0] - edge) <= step / 7.9


def test_a_search_that_never_passes_finds_no_edge():
    assert find_edges(lambda p, _: p < 0, np.r_[0.1, 0.2], 0.01, 0.0) is None


def test_a_line_in_one_over_the_size_is_extrapolated_exactly():
    edges = [EdgeAtSize(size, 0.1 + 0.64 / size, 0.0, 4) for size in (48, 64, 160)]
    assert extrapolated(edges) == pytest.approx((0.1, 0, 0.002))


@pytest.mark.parametrize("groups", [2, 4])
def test_the_sampling_interval_covers_95_percent_with_few_groups(groups):
    """With two groups, 1.96 plain standard errors would cover about 80%."""
    rng, trials, covered = np.random.default_rng(groups), 2000, 0
    for _ in range(trials):
        small, large = rng.normal(0.1, 0.002, 2 * groups), rng.normal(0.1, 0.001, groups)
        limit, error, _ = extrapolated([edge_at(64, small), edge_at(128, large)])
        covered += abs(limit - 0.1) <= Z * error
    assert abs(covered / trials - 0.95) < 0.01 + 3 * np.sqrt(0.95 * 0.05 / trials)


@pytest.mark.slow
def test_the_error_of_an_edge_is_its_scatter_between_seeds():
    seeds, groups = 120, 3
    edges = [
        erasure_threshold(TOOM, eta=1, sizes=[16], groups=groups, seed=seed).by_size[0]
        for seed in range(seeds)
    ]
    ratio = np.var([at.p for at in edges], ddof=1) / np.mean([at.error**2 for at in edges])
    low, high = stats.f.interval(0.997, seeds - 1, seeds * (groups - 1))
    assert low < ratio < high < 1.6


def test_islands_that_grow_first_are_given_room():
    found = erasure_threshold(C, eta=1, sizes=[128, 64])
    assert found.p_c == pytest.approx(0.0932, abs=0.003)
    assert (found.sizes, found.version, found.p_low) == ((64, 128), 3, None)
    assert found.error == np.hypot(found.sampling_error, found.size_error) < 0.003
    assert (found.low, found.high) == pytest.approx(found.p_c + Z * found.error * np.r_[-1, 1])


def test_a_lower_update_rate_is_given_more_time():
    found = erasure_threshold(TOOM, eta=1, alpha=0.1, sizes=[32, 64])
    assert found.p_c == pytest.approx(0.030, abs=2 * found.error)
    assert found.error < 0.005


def test_d_has_two_edges():
    found = erasure_threshold(Rule.parse("D"), eta=0.6, sizes=[48, 96], groups=2)
    assert 0.01 < found.p_low < 0.08 < 0.1 < found.p_c < 0.14


@pytest.mark.parametrize("name", ["life", "identity", "1" * 512], ids=lambda name: name[:8])
def test_no_memory_is_never_a_number(name):
    found = erasure_threshold(Rule.parse(name), eta=1, sizes=[16, 32])
    assert found.p_c is None and str(found).startswith("no memory")


def test_the_dual_rule_has_the_biases_exchanged():
    for ours, dual in zip(quick_thresholds(C), quick_thresholds(C.dual())[::-1], strict=True):
        assert abs(ours.p_c - dual.p_c) < min(0.005, 3 * np.hypot(ours.error, dual.error))


def test_a_search_that_was_broken_off_resumes(monkeypatch):
    def counted(trials, noises):
        started.extend(noises)
        if len(started) > limit:
            raise KeyboardInterrupt
        return start(trials, noises)

    settings, start, counts = {"eta": 1, "sizes": [16, 32]}, IslandTrials.start, Counts()
    monkeypatch.setattr(IslandTrials, "start", counted)
    started, limit = [], np.inf
    unbroken, needed = erasure_threshold(TOOM, **settings), len(started)
    started, limit = [], needed - 8
    with pytest.raises(KeyboardInterrupt):
        erasure_threshold(TOOM, counts=counts, **settings)
    started = []
    assert erasure_threshold(TOOM, counts=counts, **settings) == unbroken
    assert 0 < len(started) <= 12


def test_fresh_trials_pass_below_the_edge_and_fail_above_it():
    found = erasure_threshold(TOOM, eta=1, sizes=[32], groups=2)
    rates = erasure_curves(TOOM, found)
    assert rates[0].share > 0.5 > rates[-1].share


@pytest.mark.parametrize(
    "bad",
    [{"sizes": []}, {"sizes": [4]}, {"sizes": 48}, {"shapes": "disc"}, {"groups": 1}, {"eta": 2}],
    ids=str,
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        erasure_threshold(C, **{"eta": 1, **bad})
