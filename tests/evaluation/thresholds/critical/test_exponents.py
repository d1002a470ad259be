import json

import pytest

from evaluation import Counts, critical_exponents
from evaluation.report.figures.exponents import exponents_figure
from evaluation.tasks.exponents import measure
from evaluation.tasks.findings import Context
from nca import InputError, Rule
from nca.rules import load_rules
from tests.running import task_keys

TOOM = Rule.parse("toom")
SMALL = {"sizes": [5, 7, 9, 12], "groups": 4}


def run(rule, counts=None, **changes):
    return measure(load_rules(rule)[0], Context(counts=counts), **task_keys("exponents") | changes)


@pytest.fixture(scope="module")
def first_run():
    drawn = []
    found = critical_exponents(TOOM, counts=Counts(on_new=lambda *new: drawn.append(new)), **SMALL)
    return found, drawn


def test_small_lattices_come_near_tooms_critical_point(first_run):
    found, _ = first_run
    assert found.transition == "continuous" and all(one.settled for one in found.equilibration)
    p_c = found.estimates["p_c"]
    assert p_c.error < 0.004 and p_c.value == pytest.approx(0.179, abs=3 * p_c.error)
    assert found.estimates["z"].value == pytest.approx(2.17, abs=0.3)
    figure = exponents_figure("toom", found)
    assert [len(axis.containers) for axis in figure.axes[:3]] == [4, 4, 4]


def test_a_second_seed_meets_on_the_same_points_and_adds_to_them(first_run):
    found, drawn = first_run
    new = []
    counts = Counts(drawn, lambda batch, tally: new.append(batch))
    both = critical_exponents(TOOM, counts=counts, seed=1, **SMALL)
    assert {batch.seed for batch in new} == {1} and counts.pooled_seeds == {0, 1}
    assert [at.groups for at in both.equilibration] == [2 * at.groups for at in found.equilibration]
    assert both.estimates["p_c"].sampling_error < found.estimates["p_c"].sampling_error


def test_the_task_resumes_and_gives_the_keys_of_the_result(first_run, monkeypatch):
    found, drawn = first_run
    monkeypatch.setattr("evaluation.sampling.counts_store.Counts", lambda: Counts(drawn))
    monkeypatch.setattr("evaluation.thresholds.critical.runs.Simulation", None)
    findings = run("toom", **SMALL)
    entry = json.loads(json.dumps(findings.numbers, allow_nan=False))["exponents"]
    for name in ("p_c", "nu", "beta", "z", "binder"):
        estimate = found.estimates[name]
        assert (entry[name]["value"], entry[name]["error"]) == (estimate.value, estimate.error)
    assert findings.tables["exponents"] and findings.figures["exponents"]


def test_a_first_order_transition_gets_no_exponents():
    findings = run("toom", eta=1, **SMALL)
    entry = findings.numbers["exponents"]
    assert entry["transition"] == "first-order" and not {"p_c", "nu", "beta", "z"} & set(entry)
    assert "first-order" in findings.lines[0] and not findings.figures


@pytest.mark.parametrize(
    ("rule", "changes", "cause"),
    [
        ("toom3", {}, "3 symbols"),
        ("toom", {"sizes": [8, 16, 32]}, "4 different"),
        ("toom", {"sizes": [8, 16, 31, 32]}, "too close"),
        ("toom", {"sizes": [8, 16, 32, 512]}, "to 256"),
        ("toom", {"group": 7}, "even"),
    ],
)
def test_refusals(rule, changes, cause):
    with pytest.raises(InputError, match=cause):
        critical_exponents(Rule.parse(rule), **changes)


@pytest.mark.slow
def test_too_short_a_wait_is_reported():
    found = critical_exponents(TOOM, update="async", sizes=[8, 12, 16, 24], groups=4, settle=1)
    assert not any(one.settled for one in found.equilibration)
    assert any("raise settle" in note for note in found.notes)


@pytest.mark.slow
def test_asynchronous_toom_is_in_isings_class():
    found = critical_exponents(TOOM, update="async")
    values = {name: estimate.value for name, estimate in found.estimates.items()}
    assert values["p_c"] == pytest.approx(0.13395, abs=0.0005)
    assert values["nu"] == pytest.approx(1, abs=0.08)
    assert values["beta_over_nu"] == pytest.approx(1 / 8, abs=0.015)
    assert values["z"] == pytest.approx(2.17, abs=0.15)
    assert found.notes == ()


def test_a_rule_that_never_orders_is_told_how_far_the_search_went():
    [note] = critical_exponents(Rule.parse("identity"), **SMALL).notes
    assert "from 0.0039 up" in note and "task.sizes up to 24" in note


@pytest.mark.slow
def test_the_majority_vote_model_has_its_published_critical_point():
    """The literature quotes q_c ≈ 0.075, which is half of p."""
    rule = Rule.parse("mix(B234/S234V,B34/S34V)")
    found = critical_exponents(rule, update="async", sizes=[8, 12, 16, 24], groups=4).estimates
    for name, published in {"p_c": 0.150, "nu": 1, "beta": 1 / 8, "z": 2.167}.items():
        assert found[name].value == pytest.approx(published, abs=3 * found[name].error)


@pytest.mark.slow
def test_the_squeezing_rule_m_is_told_which_sizes_it_needs():
    rule = Rule.parse("mix(or[(1,0),(0,1)],and[(1,0),(0,-1)])")
    found = critical_exponents(rule, update="async", groups=4)
    assert found.continuity.transition == "continuous" and not found.estimates
    assert found.continuity.horizons[-1].p == pytest.approx(0.003186, rel=0.1)
    assert "task.sizes=[24,32,48,64,96]" in found.notes[0]
