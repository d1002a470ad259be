import inspect
from importlib import import_module

import pytest

from evaluation.tasks.findings import Context
from evaluation.thresholds.phase_diagram import phase_diagram
from evaluation.verdict.decision import Decision, Verdict
from nca import InputError
from nca.rules import load_rules
from nca.runs.results.tables import csv_text
from tests.running import task_keys

COARSE = {"size": 24, "p_step": 0.04, "eta_step": 1}


def run(task, rule, counts=None, seed=0, **changes):
    keys = task_keys(task) | changes
    measure = import_module(f"evaluation.tasks.{task}").measure
    return measure(load_rules(rule)[0], Context(seed, counts=counts), **keys)


def labels(figure):
    return " ".join(text.get_text() for text in figure.axes[0].get_legend().get_texts())


@pytest.mark.parametrize(
    ("task", "changes", "shown"),
    [
        ("plog", {"sizes": [4, 8], "shots": 8000, "sampling": "plain"}, "fit"),
        (
            "lifetime",
            {"sizes": [4, 12], "p": [0.02, 0.2], "horizon": 50, "sampling": "plain"},
            "lower bound",
        ),
        ("phase_diagram", COARSE, "mean-field boundary"),
        ("threshold", {"eta": 1, "sizes": [16, 24], "shapes": ["disc"]}, "p_c"),
        ("threshold", {"method": "plog", "sizes": [4, 6, 9], "failures": 1000}, "p_c"),
        ("threshold", {"method": "binder", "sizes": [4, 6, 9]}, "p_c"),
    ],
)
def test_a_task_gives_numbers_tables_and_a_figure(tmp_path, task, changes, shown):
    findings = run(task, "toom", tmp_path / "counts", **changes)
    assert shown in labels(findings.figures[task])
    findings.figures[task].draw_without_rendering()
    assert findings.tables and all(csv_text(rows) for rows in findings.tables.values())
    assert findings.numbers["thresholds" if task == "threshold" else task]
    assert any((tmp_path / "counts").iterdir())


@pytest.mark.parametrize(("task", "effort"), [("plog", {"c": 1}), ("lifetime", {"horizon": 4})])
def test_a_task_turns_to_splitting_by_itself_and_says_so(task, effort):
    keys = {"sizes": [3], "p": [0.001, 0.3], "eta": 1, "population": 256, "populations": 4}
    findings = run(task, "toom", **keys | effort)
    assert [row["sampling"] for row in findings.tables[task]] == ["splitting", "plain"]
    assert "1 of 2 points come from splitting." in findings.lines
    assert ("raise task.horizon" in " ".join(findings.lines)) == (task == "lifetime")


@pytest.mark.parametrize("method", ["erasure", "walls", "plog", "binder"])
def test_ordering_at_no_bias_is_not_the_threshold_of_a_memory(method):
    findings = run("threshold", "majority9", method=method)
    assert findings.numbers["thresholds"][0]["p_c"] is None
    assert "no memory" in findings.lines[0]


@pytest.mark.extended
def test_walls_give_a_threshold_like_any_other():
    findings = run("threshold", "toom", method="walls", eta=1, order=1, rounds=256)
    [found] = findings.numbers["thresholds"]
    assert (found["method"], found["eta"]) == ("walls", 1)
    assert found["p_c"] == pytest.approx(0.051, abs=0.001 + 3 * found["error"])
    assert findings.lines[0].startswith("The threshold is 5.") and findings.figures


def test_the_phase_diagram_says_so_too():
    assert "the rule is no memory" in run("phase_diagram", "majority9", **COARSE).lines[-1]


def test_the_default_grid_is_that_of_the_function_so_that_their_counts_meet():
    keys = task_keys("phase_diagram")
    keys["shapes"] = tuple(keys["shapes"])
    defaults = inspect.signature(phase_diagram).parameters
    assert all(defaults[key].default == value for key, value in keys.items())


def test_a_phase_that_is_cut_off_has_no_tip():
    findings = run("phase_diagram", "toom", p_max=0.08, **COARSE)
    assert findings.numbers["phase_diagram"]["tip"] is None
    assert "raise task.p_max" in " ".join(findings.lines)


@pytest.mark.parametrize("task", ["plog", "lifetime"])
def test_an_illegible_rule_gets_a_sentence(task):
    assert "blinks" in run(task, f"cycle({'0' * 512},{'1' * 512})").lines[0]


@pytest.mark.parametrize("task", ["plog", "lifetime"])
@pytest.mark.parametrize(("noise", "other"), [("paper", "worst"), ("worst", "paper")])
def test_each_noise_points_to_the_other_where_they_can_differ(task, noise, other):
    keys = {"sizes": [3], "p": [0.4], "noise": noise}
    lines = run(task, "blinking_A", **keys).lines
    assert "blinking of period 2" in lines[0]
    assert f"task.noise={other}" in lines[-1]
    assert "task.noise" not in " ".join(run(task, "toom", **keys).lines)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"settle": 4}, "method=binder"),
        ({"order": 2}, "method=walls"),
        ({"method": "walls", "sizes": [8]}, "task.rounds"),
        ({"shot": 4}, "shots"),
        ({"method": "bindr"}, "binder"),
    ],
)
def test_a_key_that_would_do_nothing_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run("threshold", "toom", **changes)


def test_a_result_says_which_seeds_it_pools(tmp_path):
    keys = {"sizes": [4], "p": [0.2], "shots": 1}
    assert run("plog", "toom", tmp_path, seed=3, **keys).numbers["pooled_seeds"] == [3]
    second = run("plog", "toom", tmp_path, seed=1, **keys)
    assert second.numbers["pooled_seeds"] == [1, 3]
    assert "2 seeds are pooled" in second.lines[-1]


def test_the_summary_keeps_the_doubt_of_an_undecided_verdict(monkeypatch):
    verdict = Verdict(
        Decision(None, "simulation", ""), Decision(False, "simulation", ""), True, True
    )
    monkeypatch.setattr("evaluation.tasks.summary.classify", lambda *_, **__: verdict)
    findings = run("summary", "toom", sizes=[16, 32])
    notes = [one["note"] for one in findings.numbers["thresholds"]]
    assert all("undecided" in note for note in notes[:3]) and notes[3:] == ["no memory"] * 3
    assert sum("it is undecided whether" in line for line in findings.lines) == 3
    assert len(findings.tables["convergence"]) == 6


@pytest.mark.parametrize(
    ("rule", "alpha", "warned"), [("toom", 1, False), ("toom", 0.5, True), ("R3", 1, True)]
)
def test_splitting_says_where_it_is_known_to_read_low(rule, alpha, warned):
    small = {"sizes": [3], "p": [0.05], "population": 64, "populations": 4, "portions": 1}
    lines = run("plog", rule, sampling="splitting", alpha=alpha, **small).lines
    assert any("best case" in line for line in lines) == warned


def test_a_single_failure_rate_is_printed():
    findings = run("plog", "toom", sizes=[4], p=[0.2], sampling="plain")
    (point,) = findings.numbers["plog"]["points"]
    assert f"The smallest failure rate is {point['p_log']:.2g} " in " ".join(findings.lines)
