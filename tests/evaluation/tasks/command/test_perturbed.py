"""evaluate.py under a perturbation, and task=robustness."""

import csv

import pytest

from evaluation.tasks.command import run as evaluation_run
from evaluation.thresholds.erasure import erasure_threshold
from evaluation.thresholds.invasion import INVADED
from nca import Adaptive, Edges, Rule
from tests.running import evaluate

SMALL = "task.sizes=[24,32]", "task.groups=2", "logger=none"


def rows_of(path):
    with path.open(encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def test_a_task_that_would_ignore_the_perturbation_is_refused():
    refusal = evaluate("rule=C", "perturbation=stuck").refusal
    assert "task=probe cannot be run under 1% stuck sites" in refusal


@pytest.mark.extended
def test_the_result_its_tables_and_its_figures_name_the_perturbation(monkeypatch):
    store, captions = evaluation_run.ResultFolder.store, []

    def watched(shelf, findings, prefix=""):
        captions.extend(figure.get_supxlabel() for figure in findings.figures.values())
        return store(shelf, findings, prefix)

    monkeypatch.setattr(evaluation_run.ResultFolder, "store", watched)
    outcome = evaluate("rule=toom", "task=robustness", "perturbation=bursts", *SMALL)
    result = outcome.result
    assert result["format"] == 2 and captions == ["Under 2×2 bursts"]
    assert result["perturbation"] == result["rules"][0]["perturbation"]
    assert result["perturbation"]["settings"] == {"side": 2, "duration": 1}
    [row] = rows_of(outcome.folder / "robustness.csv")
    assert row["perturbation"] == "2×2 bursts"


@pytest.mark.extended
def test_robustness_sets_each_perturbation_beside_independent_noise():
    listed = "[{_target_:nca.Bursts,side:3},{_target_:nca.Edges,boundary:held}]"
    outcome = evaluate("rule=toom", "task=robustness", f"task.perturbations={listed}", *SMALL)
    independent, bursts, held = outcome.result["rules"][0]["thresholds"]
    assert outcome.result["format"] == 2 and "perturbation" not in outcome.result
    assert independent["p_c"] > 1.5 * bursts["p_c"] > 0 and held["p_c"] is None
    assert outcome.out.startswith("There is a threshold in 2 of 3 cases")
    assert len(rows_of(outcome.folder / "robustness.csv")) == 3
    assert (outcome.folder / "robustness.png").exists()


def test_robustness_takes_its_perturbations_from_one_place():
    both = "perturbation=bursts", "task.perturbations=[{_target_:nca.Stuck}]"
    assert "leave one out" in evaluate("rule=toom", "task=robustness", *both).refusal
    bad = "task.perturbations=[{_target_:nca.Bursts,side:0}]"
    assert "perturbation.side=0" in evaluate("rule=toom", "task=robustness", bad).refusal


@pytest.mark.slow
def test_adaptive_noise_takes_away_what_the_hidden_checkerboard_gains():
    rule, options = Rule.parse("record_states"), {"eta": 1, "sizes": [64], "groups": 3}
    plain, adaptive = (
        erasure_threshold(rule, perturbation=one, **options).p_c for one in (None, Adaptive())
    )
    assert plain > 0.17 and 0.13 < adaptive < 0.155


@pytest.mark.extended
def test_a_threshold_is_withdrawn_where_the_wrong_symbol_creeps_in_from_an_edge():
    """Islands of both rules go under open edges, but only `record` keeps a uniform lattice."""
    options = {"eta": -1, "sizes": [32, 64], "groups": 2, "perturbation": Edges()}
    invaded, safe = (erasure_threshold(Rule.parse(name), **options) for name in ("B", "record"))
    assert invaded.p_c is None and INVADED in invaded.note and invaded.by_size[-1].p > 0.015
    assert safe.p_c > 0.13
