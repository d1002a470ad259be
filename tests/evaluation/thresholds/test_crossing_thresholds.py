import pytest

from evaluation.sampling.splitting import Splitting
from evaluation.thresholds.binder import binder_threshold
from evaluation.thresholds.plog_crossing import plog_threshold
from nca import InputError, Rule


def test_binder_on_small_lattices_is_within_its_error_of_tooms_threshold():
    found = binder_threshold(Rule.parse("toom"), sizes=(5, 8, 12)).threshold
    assert found.error < 0.01
    assert found.p_c == pytest.approx(0.179, abs=2 * found.error)


def test_binder_says_when_it_has_not_waited_long_enough():
    found = binder_threshold(Rule.parse("toom"), sizes=(5, 8, 12), settle=0.1).threshold
    assert "raise settle" in found.note


@pytest.mark.parametrize(("name", "eta", "cause"), [("C", 0, "self-dual"), ("A", 0.5, "eta=0.5")])
def test_binder_refuses_without_spin_flip_symmetry(name, eta, cause):
    with pytest.raises(InputError, match=cause):
        binder_threshold(Rule.parse(name), eta=eta)


@pytest.mark.parametrize("estimator", [binder_threshold, plog_threshold])
def test_two_sizes_cannot_show_a_drift(estimator):
    with pytest.raises(InputError, match="3 different"):
        estimator(Rule.parse("toom"), sizes=(8, 16, 16))


@pytest.mark.parametrize(
    ("name", "reason"),
    [("majority9", "no memory"), ("D", "no memory"), ("destabilized_toom", "no memory")],
)
def test_no_memory_gives_no_number(name, reason):
    found = plog_threshold(Rule.parse(name), eta=0).threshold
    assert (found.p_c, found.error) == (None, None)
    assert str(found).startswith(reason)


@pytest.mark.extended
def test_a_reentrant_rule_has_both_edges():
    found = plog_threshold(
        Rule.parse("D"), eta=0.6, sizes=(4, 6, 9), failures=300, shots=20_000
    ).threshold
    assert 0.01 < found.p_low < 0.08 < 0.1 < found.p_c


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "update", "expected"),
    [
        ("toom", "sync", 0.179),
        ("toom", "async", 0.134),
        ("A", "sync", 0.308),
        ("A", "async", 0.222),
    ],
)
def test_binder_gives_the_known_thresholds(name, update, expected):
    found = binder_threshold(Rule.parse(name), update=update).threshold
    assert found.p_c == pytest.approx(expected, abs=0.003)
    assert found.note == ""


@pytest.mark.slow
def test_the_failure_rates_of_a_cross_where_the_papers_do():
    found = plog_threshold(Rule.parse("A"), update="async")
    assert [round(100 * crossing.p) for crossing in found.crossings] == [27, 26]


@pytest.mark.slow
def test_splitting_follows_the_curves_to_where_plain_runs_no_longer_fail():
    effort = {"eta": 1, "sizes": (6, 8, 10), "failures": 300, "shots": 4096}
    found = plog_threshold(Rule.parse("A"), splitting=Splitting(portions=1), **effort)
    print(found.threshold, found.crossings)
    assert any(at.sampling == "splitting" and at.high < 3 / 4096 for at in found.points)
