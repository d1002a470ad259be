"""The one figure that overlays the curves of several rules, and the history's own figures."""

import csv
from pathlib import Path

import pytest
from matplotlib.colors import to_hex

from evaluation.report.attachments import CAPTIONS
from evaluation.report.figures import overlay
from evaluation.report.figures.style import COLOURS
from evaluation.tasks import history
from evaluation.tasks.findings import Context
from nca.rules import load_rules
from tests.running import evaluate, task_keys

COARSE = "task=phase_diagram task.size=24 task.p_step=0.04 task.eta_step=1"
TASKS = {
    "erasure": "task=threshold task.eta=1 task.sizes=[16,24] task.groups=2",
    "binder": "task=threshold task.method=binder task.sizes=[4,6,9]",
    "summary": "task=summary task.sizes=[12,16] task.groups=2 task.shapes=[square]",
    "plog": "task=plog task.sizes=[4,6] task.p=[0.2,0.3] task.failures=20",
    "lifetime": "task=lifetime task.sizes=[4] task.p=[0.3,0.4] task.horizon=50 task.sampling=plain",
    "exponents": "task=exponents task.sizes=[5,7,9,12] task.groups=4",
    "mean_field": "task=mean_field",
    "history": "task=history task.size=16 task.sides=[4,6] task.replicas=2",
    "mutations": "task=mutations task.flips=[0,9] task.mutants=4 task.size=12 task.steps=20",
    "synchronicity": "task=synchronicity task.sizes=[6,8] task.pattern_size=8",
}


def overlaid(outcome):
    assert "overlay.png" in outcome.result["files"] and (outcome.folder / "overlay.pdf").exists()
    return overlay.overlay_figure(outcome.folder, outcome.result["rules"])


def names(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.extended
@pytest.mark.parametrize("task", TASKS)
def test_each_task_with_curves_overlays_them(task):
    Path("two.txt").write_text("toom\nA\n")
    outcome = evaluate("rule=two.txt", *TASKS[task].split())
    figure = overlaid(outcome)
    assert names(figure) == ["toom", "A"]
    for axis in figure.axes:
        colours = {to_hex(line.get_color()) for line in axis.lines if len(line.get_xdata()) > 1}
        assert colours >= set(map(to_hex, COLOURS[:2]))
    pictures = [Path(name) for name in outcome.result["rules"][0]["files"] if name.endswith(".png")]
    assert {picture.stem for picture in pictures} <= set(CAPTIONS)


@pytest.mark.extended
def test_a_sweep_overlays_the_boundaries_of_its_csv_files_and_its_runs_link_to_it():
    outcome = evaluate("-m", "rule=toom,identity,C", *COARSE.split())
    figure = overlaid(outcome)
    assert names(figure) == ["toom", "C"]
    assert figure.legends[0].get_title().get_text() == "rules without a curve: 1"
    toom, _, c = (outcome.folder / entry["folder"] for entry in outcome.result["rules"])
    for run, bars in zip((toom, c), figure.axes[0].containers, strict=True):
        rows = list(csv.DictReader((run / "phase_boundary.csv").read_text().splitlines()))
        assert list(bars.lines[0].get_xdata()) == [float(row["upper_edge"]) for row in rows]
        reaches = [(high - low) / 2 for (low, _), (high, _) in bars.lines[2][0].get_segments()]
        errors = [float(row["upper_edge_error"]) for row in rows]
        assert reaches == pytest.approx([1.96 * error for error in errors], rel=1e-4)
        assert 'href="./../report.html" id="sweep"' in (run / "report.html").read_text("utf-8")


def test_many_rules_are_all_drawn_and_the_legend_counts_those_it_does_not_name(tmp_path):
    points = [{"flips": 0, "p_mem": 0.5, "low": 0.4, "high": 0.6}]
    entry = {"mutations": {"points": points}, "files": ["mutations.csv"]}
    entries = [entry | {"name": f"_${number}$"} for number in range(overlay.MAX_NAMED + 3)]
    figure = overlay.overlay_figure(tmp_path, entries)
    assert len(figure.axes[0].containers) == len(entries)
    assert names(figure)[:: overlay.MAX_NAMED] == [r"_\$0\$", "3 more"]
    assert overlay.overlay_figure(tmp_path, [entries[0], {"name": "no curves"}]) is None


def test_a_history_names_its_noise_and_tells_time_limits_from_erasure_times():
    keys = task_keys("history") | {"size": 16, "sides": [8, 12], "replicas": 2, "p": 0.01}
    figures = history.measure(load_rules("identity")[0], Context(), **keys).figures
    [axis] = figures["erasure_time"].axes
    assert "p = 1%, η favours each island, sync" in axis.get_title()
    assert not any(len(bars.lines[0].get_xdata()) for bars in axis.containers)
    assert "still there at the time limit" in axis.get_legend_handles_labels()[1]
    assert "p = 1%, η = +1" in figures["history"].axes[0].get_ylabel()
