import numpy as np
import pytest

from evaluation.thresholds.erasure import erases, erasure_threshold, quick_thresholds
from nca import InputError, Rule, simulate
from nca.engines.islands import island, uniform

slow = pytest.mark.slow
# The independent simulator's figures are printed to 0.1 point, and its search was as coarse as 0.3.
REFERENCE_ERROR = 0.003


def plainly_erases(rule, p, eta, size):
    def wrong(start, sign):
        spins = simulate(rule, start, 8 * size, p=p, eta=eta, replicas=15, engine="reference")
        return np.median((spins == sign).mean(axis=(1, 2)))

    return all(
        wrong(island(size, "square", size**2 / 4, sign), sign) - sea <= 0.05 and sea < 0.5
        for sign in (1, -1)
        for sea in [wrong(uniform(size, -sign), sign)]
    )


def test_the_test_is_its_definition():
    rule, points = Rule.parse("C"), [(0.03, 1), (0.14, 1), (0.08, -1), (0.2, -1), (0.6, 0)]
    found = erases(rule, points, size=20, shapes=["square"]).tolist()
    assert found == [plainly_erases(rule, p, eta, 20) for p, eta in points]
    assert found == [True, False, True, False, False]


def test_a_point_does_not_depend_on_the_others():
    rule, points = Rule.parse("toom"), [(0.06 + 0.0005 * n, 1.0) for n in range(40)]
    together = erases(rule, points, size=16, replicas=1)
    assert 0 < together.sum() < len(points)
    assert together.tolist() == [erases(rule, [point], size=16, replicas=1)[0] for point in points]


@pytest.mark.parametrize(
    ("name", "update", "eta", "shape", "low", "high"),
    [
        ("toom", "sync", 1, "square", 0.049, 0.051),
        ("C", "sync", 1, "square", 0.061, 0.064),
        ("C", "sync", -1, "square", 0.116, 0.119),
        pytest.param("C", "sync", 1, "disc", 0.083, 0.083, marks=slow),
        pytest.param("C", "sync", 0, "square", 0.341, 0.341, marks=slow),
        pytest.param("A", "sync", 1, "square", 0.049, 0.054, marks=slow),
        pytest.param("A", "sync", 0, "square", 0.296, 0.296, marks=slow),
        pytest.param("A", "async", 0, "square", 0.214, 0.214, marks=slow),
        pytest.param("B", "sync", 1, "square", 0.054, 0.059, marks=slow),
        pytest.param("B", "sync", 0, "square", 0.304, 0.304, marks=slow),
        pytest.param("B", "sync", -1, "square", 0.039, 0.041, marks=slow),
        pytest.param("B", "async", 0, "square", 0.184, 0.184, marks=slow),
        pytest.param("toom", "sync", 0, "square", 0.161, 0.161, marks=slow),
        pytest.param("C", "async", 1, "disc", 0.067, 0.067, marks=slow),
        pytest.param("C", "async", 0, "square", 0.259, 0.259, marks=slow),
        pytest.param("C", "async", -1, "square", 0.092, 0.092, marks=slow),
    ],
)
def test_thresholds_agree_with_an_independent_simulator(name, update, eta, shape, low, high):
    found = erasure_threshold(
        Rule.parse(name), eta=eta, update=update, sizes=[48], shapes=[shape], groups=8
    )
    # The other simulator's own sampling error is that of one of our groups.
    margin = 3 * np.hypot(found.error * np.sqrt(1 + 8), REFERENCE_ERROR)
    assert low - margin <= found.p_c <= high + margin
    assert found.p_low is None


def test_the_error_is_the_scatter_between_seeds():
    runs = [
        erasure_threshold(Rule.parse("toom"), eta=1, sizes=[16], seed=seed) for seed in range(30)
    ]
    stated = np.sqrt(np.mean([run.error**2 for run in runs]))
    scatter = np.std([run.p_c for run in runs], ddof=1)
    assert abs(np.log(stated / scatter)) < 3 * np.sqrt(1 / (2 * 29) + 1 / (2 * 90))


def test_the_error_covers_the_drift_with_size():
    small, both = (
        erasure_threshold(Rule.parse("toom"), eta=1, sizes=sizes) for sizes in ([12], [24, 12])
    )
    assert both.sizes == (12, 24)
    assert both.error >= small.p_c - both.p_c > 0


def test_d_has_two_edges():
    found = erasure_threshold(Rule.parse("D"), eta=1, sizes=[48], shapes=["disc"], groups=2)
    assert 0.02 < found.p_low < 0.04 and 0.08 < found.p_c < 0.10


@pytest.mark.parametrize("name", ["life", "identity", "1" * 512], ids=lambda name: name[:8])
def test_no_memory_is_never_a_number(name):
    found = erasure_threshold(Rule.parse(name), eta=1, sizes=[16, 32])
    assert found.p_c is None and str(found).startswith("no memory")


def test_the_dual_rule_has_the_biases_exchanged():
    rule = Rule.parse("C")
    for ours, dual in zip(quick_thresholds(rule), quick_thresholds(rule.dual())[::-1], strict=True):
        assert abs(ours.p_c - dual.p_c) < 4 * np.hypot(ours.error, dual.error) + 0.001


@pytest.mark.parametrize(
    "bad",
    [{"sizes": []}, {"sizes": [4]}, {"sizes": 48}, {"shapes": "disc"}, {"groups": 1}, {"eta": 2}],
    ids=str,
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        erasure_threshold(Rule.parse("C"), **{"eta": 1, **bad})
