"""The analyses as a user runs them: result.json, curves as CSV, figures as PNG and PDF."""

import json

import pytest

from evaluation.tasks import landscape, mean_field
from evaluation.tasks.findings import Context
from evaluation.thresholds.erasure_trial import ERASURE_VERSION
from evaluation.verdict.decision import VERDICT_VERSION
from nca import Rule
from nca.rules import load_rules
from nca.runs.results import read_result
from tests.running import evaluate


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, *, figures=(), tables=()):
        outcome = evaluate(*command.split(), "hydra.run.dir=out")
        assert (outcome.status, outcome.err) == (0, "")
        expected = {f"{name}.{kind}" for name in figures for kind in ("png", "pdf")}
        written = {path.name for path in (tmp_path / "out").iterdir() if path.stat().st_size}
        assert expected | {f"{name}.csv" for name in tables} <= written
        return read_result(tmp_path / "out")

    return run


def test_mean_field(run):
    names = ["mean_field", "mean_field_boundary"]
    result = run("rule=A task=mean_field task.p=0.2", figures=names, tables=["fixed_points"])
    found = result["rules"][0]["mean_field"]
    assert found["p_c"] == pytest.approx(7 / 15)
    assert [point["stable"] for point in found["fixed_points"]] == [True, False, True]


@pytest.mark.slow
def test_mean_field_is_drawn_over_a_phase_diagram_that_exists(run, tmp_path):
    def labels():
        context = Context(counts=tmp_path / "counts")
        found = mean_field.measure(load_rules("toom")[0], context, p=[0.1], eta=0)
        return found.figures["mean_field_boundary"].axes[0].get_legend_handles_labels()[1]

    assert labels() == []
    run("rule=toom task=phase_diagram counts=counts")
    assert "mean-field boundary" in labels()


def test_synchronicity(run):
    command = "rule=C task=synchronicity task.sizes=[12,16] task.replicas=64 task.pattern_size=16"
    result = run(command, figures=["synchronicity", "patterns"], tables=["synchronicity"])
    assert 0.4 < result["rules"][0]["synchronicity"]["alpha_c"] < 0.55


def test_mutations(run):
    command = "rule=C task=mutations task.flips=[0,200] task.mutants=50 task.size=16"
    result = run(command, figures=["mutations"], tables=["mutations"])
    assert [point["p_mem"] for point in result["rules"][0]["mutations"]["points"]] == [1, 0]


def test_majority(run):
    command = "task=majority task.offsets=[[0,0],[3,0],[0,2]]"
    found = run(command, figures=["majority", "voting_set"], tables=["majority"])["majority"]
    assert (found["eroders"], found["exceptions"]) == (228, 0)
    assert found["chosen"]["certificate"]["erodes"]


def test_history(run):
    command = "rule=D task=history task.p=0 task.sign=-1 task.size=16 task.sides=[8] task.frames=2"
    figures = ["history", "erasure_time", "permanent_islands"]
    entry = run(command, figures=figures, tables=["erasure_time"])["rules"][0]
    assert "history.gif" in entry["files"]
    assert not entry["history"]["erased"]
    assert entry["history"]["permanent_islands"]["found"] > 0


@pytest.mark.extended
def test_landscape_leaves_out_what_is_no_memory(run, tmp_path):
    rules = {"$x^$": "B", "again": "B", "vote": "toom", "stuck": "majority9", "best": "record"}
    entries = {name: {"code": str(Rule.parse(rule))} for name, rule in rules.items()}
    (tmp_path / "rules.json").write_text(json.dumps(entries))
    names = ["landscape", "distances"]
    figures = [*names, "mechanisms"]
    result = run("rule=rules.json task=landscape task.colour=given", figures=figures, tables=names)
    points = result["landscape"]["points"]
    squeezes = {one["name"]: one["mechanism"] for one in points if one["mechanism"] != "triangle"}
    assert squeezes == {"best": "axial squeeze"}  # B closes a triangle, as every vote does.
    coloured = {point["name"]: point["threshold"] for point in points if point["threshold"]}
    assert coloured == pytest.approx({"$x^$": 0.04, "vote": 0.05, "best": 0.14}, abs=0.01)
    assert "1 repeated, 1 not shown to be memories" in result["summary"][0]


@pytest.mark.parametrize(("version", "expected"), [(ERASURE_VERSION, 0.07), (2, 0.09)])
def test_landscape_takes_a_results_figures_unless_outdated(
    tmp_path, monkeypatch, version, expected
):
    thresholds = [
        {"method": "erasure", "update": "sync", "eta": eta, "p_c": p_c, "version": version}
        for eta, p_c in ((1.0, 0.07), (-1.0, 0.11))
    ]
    entry = {"name": "C", "rule": str(Rule.parse("C")), "memory": {"sync": True}}
    entry |= {"thresholds": thresholds, "verdict_version": VERDICT_VERSION}
    result = {"format": 1, "rules": [entry]}
    (tmp_path / "result.json").write_text(json.dumps(result))
    if version == ERASURE_VERSION:
        monkeypatch.delattr(landscape, "decide")
    anew = [one | {"p_c": 0.09} for one in thresholds]
    monkeypatch.setattr(landscape, "quick_scores", lambda *_, **__: anew)
    context = Context(source=str(tmp_path))
    found = landscape.measure_set(load_rules(tmp_path), context, memories_only=True, colour="given")
    assert found.numbers["landscape"]["points"][0]["threshold"] == expected


def test_paper_says_what_it_skipped(run, tmp_path):
    result = run("task=paper task.parts=[exact]", tables=["claims"])
    skipped = [line for line in result["summary"] if line.startswith("Skipped")]
    assert len(skipped) == 2
    assert all("task.authors" in line for line in skipped)
    assert "| C is monotone |" in (tmp_path / "out" / "claims.md").read_text(encoding="utf-8")
