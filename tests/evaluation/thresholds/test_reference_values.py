"""The default thresholds against values that were found in other ways. CI runs these."""

import numpy as np
import pytest

from evaluation.thresholds.erasure import erasure_threshold
from nca import Rule

pytestmark = pytest.mark.slow

# In percent, by waiting 80R steps for a square of side R, up to 128, on a torus of side 5R.
BY_WAITING = [
    ("C", "sync", 1, 9.32),
    ("C", "sync", -1, 12.41),
    ("C", "async", 1, 7.54),
    ("C", "async", -1, 9.66),
    ("B", "sync", 1, 5.99),
    ("B", "sync", -1, 4.60),
    ("A", "sync", 1, 5.01),
    ("toom", "sync", 1, 5.10),
    ("record", "sync", 1, 14.17),
]
# In percent with its error, by the Binder crossing; that of asynchronous Toom is Lake and Ro's.
BY_BINDER = [
    ("toom", "sync", 17.9, 0.3),
    ("toom", "async", 13.395, 0.0),
    ("A", "sync", 30.8, 0.3),
    ("A", "async", 22.2, 0.3),
]


@pytest.mark.parametrize(("name", "update", "eta", "percent"), BY_WAITING)
def test_full_bias(name, update, eta, percent):
    found = erasure_threshold(Rule.parse(name), eta=eta, update=update)
    assert abs(100 * found.p_c - percent) <= 0.3
    assert 100 * found.error <= 0.3


@pytest.mark.parametrize("shape", ["square", "disc", "diamond"])
@pytest.mark.parametrize(("name", "percent"), [("C", 9.32), ("B", 5.99), ("toom", 5.10)])
def test_each_shape_alone(name, percent, shape):
    found = erasure_threshold(Rule.parse(name), eta=1, shapes=[shape])
    assert abs(100 * found.p_c - percent) <= 0.3


@pytest.mark.parametrize(("name", "update", "percent", "error"), BY_BINDER)
def test_no_bias(name, update, percent, error):
    found = erasure_threshold(Rule.parse(name), eta=0, update=update)
    assert abs(100 * found.p_c - percent) <= np.hypot(100 * found.error, error)
    assert 100 * found.error < 0.5


@pytest.mark.parametrize(("alpha", "percent"), [(0.5, 3.5), (0.25, 3.25), (0.1, 3.0)])
def test_partial_updates(alpha, percent):
    found = erasure_threshold(Rule.parse("toom"), eta=1, alpha=alpha, sizes=[64, 128])
    assert abs(100 * found.p_c - percent) <= 0.3


def test_the_error_of_b_covers_its_slow_fall():
    """Islands of sides 64, 128 and 256 give 28.4, 26.6 and 25.8%, whose limit is 25.1 ± 0.5."""
    found = erasure_threshold(Rule.parse("B"), eta=0)
    assert abs(found.p_c - 0.251) <= found.error
    assert "larger sizes" in found.note
