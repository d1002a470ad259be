"""Do the default's 95% intervals hold for four times larger islands? It takes half a core-hour."""

from itertools import product

import pytest
from scipy import stats

from evaluation.thresholds.erasure import erasure_threshold
from evaluation.thresholds.erasure_trial import erases
from nca import Rule

SYNCHRONOUS = [
    *product(["B", "C"], [1, 0.5, 0.2, 0, -0.2, -0.5, -1]),
    *product(["A", "toom", "record", "record_async"], [1, 0.5, 0.2, 0]),
    *product(["shifted_toom", "record_certified"], [-1]),
    *product(["D"], [1, 0.8]),
]
ASYNCHRONOUS = [("toom", 1), ("toom", 0), ("A", 0.5), ("B", -1), ("C", 1), ("record_async", -1)]
CASES = [(*case, "sync") for case in SYNCHRONOUS] + [(*case, "async") for case in ASYNCHRONOUS]


def holds(name, eta, update):
    """The larger islands' edge is in the interval if they pass at its foot and fail at its top."""
    rule = Rule.parse(name)
    found = erasure_threshold(rule, eta=eta, update=update)
    ends = [(found.low, eta), (found.high, eta)]
    passed = erases(rule, ends, size=4 * found.sizes[-1], update=update, replicas=1, seed=1)
    print(name, eta, update, found.in_full(), passed, flush=True)
    return passed.tolist() == [True, False]


@pytest.mark.slow
def test_the_interval_holds_for_four_times_larger_islands():
    assert len(CASES) >= 40
    held = sum(holds(*case) for case in CASES)
    print(f"{held} of {len(CASES)}")
    assert stats.binom.cdf(held, len(CASES), 0.95) > 0.04
