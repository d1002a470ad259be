"""What a sweep's tables and figures make of its runs. The thresholds here are made up."""

import csv
import io
import json
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from evaluation.analysis.ablation import compared_runs, panels, seed_mean
from evaluation.tasks.ablation import ablation
from evaluation.tasks.standings import standings
from evaluation.verdict.decision import VERDICT_VERSION
from nca import Rule
from nca.runs.results import read_result, write_result
from nca.runs.results.provenance import provenance
from nca.runs.results.tables import csv_text
from nca.runs.sweeps.gathering import Gathered, gather, swept_values
from nca.runs.sweeps.plan import Plan, PlannedRun, write_plan
from tests.evaluation.report.samples import entry, measured_entry, scored_entries, threshold
from tests.running import ROOT, evaluate, sandbox  # noqa: F401

C = Rule.parse("C")
SWEEP = Path("sweep")
CONFIG = read_result(ROOT / "tests/fixtures/format1/run")["config"]


def made_up_sweep(grid, seeds=3, edge=lambda variant, seed: 0.05 + 0.01 * variant + 0.002 * seed):
    """Write a sweep's runs, but not its own result."""
    runs = []
    for variant, values in enumerate(product(*grid.values())):
        overrides = [f"{key}={value}" for key, value in zip(grid, values, strict=True)]
        for seed in range(seeds):
            runs.append(run := PlannedRun(f"v{variant}", seed, overrides))
            p_c = edge(variant, seed)
            found = measured_entry(run.name, C, p_c, 0.2)
            found |= {"training": {"cpu_seconds": 1}, "verdict_version": VERDICT_VERSION}
            found["memory"]["sync"] = p_c is not None
            outline = {"kind": "training", "status": "finished", "seed": seed}
            outline["config"] = CONFIG | {"seed": seed}
            write_result(SWEEP / run.folder, outline | {"rules": [found]})
    write_plan(SWEEP, plan := Plan(runs, {run.variant: CONFIG for run in runs}))
    return plan


def read_back(rows):
    """As a reader that takes what is not quoted for a number."""
    text = csv_text(rows).replace("True", "1").replace("False", "0")
    return list(csv.DictReader(io.StringIO(text), quoting=csv.QUOTE_NONNUMERIC))


def test_swept_values_keep_their_types():
    overrides = [
        "a.rate=1e-3",
        "+b=8",
        "model=deep",
        "c=[1,2]",
        "d='x y=z'",
        "e=null",
        "~f",
        "g=inf",
    ]
    expected = {"a.rate": 0.001, "b": 8, "model": "deep", "c": [1, 2], "d": "x y=z"}
    assert swept_values(overrides) == expected | {"e": None, "f": None, "g": "inf"}


def test_every_table_has_the_swept_keys_and_each_threshold_its_error():
    plan = made_up_sweep({"optimizer.learning_rate": ["1e-3", "0.01"], "noise": ["a", "b"]})
    found = standings(gather(SWEEP, plan))
    assert list(found.figures) == ["ablation"]
    census, leaders, thresholds = map(read_back, found.tables.values())
    assert [row["optimizer.learning_rate"] for row in census] == [0.001, 0.001, 0.01, 0.01]
    assert [leaders[0][key] for key in ("optimizer.learning_rate", "noise", "seed")] == [
        0.01,
        "b",
        2,
    ]
    assert (thresholds[0]["swept/noise"], thresholds[0]["error"]) == ("a", 0.002)
    assert found.numbers["census"]["by_settings"][1]["swept"]["noise"] == "b"
    figures = [name for name in leaders[0] if name.startswith("threshold/")]
    figures += [f"{kind}_threshold" for kind in ("mean", "median", "best")]
    row = leaders[0] | census[0]
    for name in figures:
        assert name.endswith(("_error", "/version")) or row[f"{name}_error"] > 0, name
    edges = [0.05, 0.052, 0.054]
    interval = stats.t.interval(0.95, 2, np.mean(edges), stats.sem(edges))
    assert (row["mean_threshold_low"], row["mean_threshold_high"]) == pytest.approx(interval)


def test_the_interval_of_the_mean_covers_the_true_mean():
    trials = 2000
    samples = np.random.default_rng(0).normal(0.08, 0.005, (trials, 3)).tolist()
    intervals = np.array([seed_mean(sample).interval for sample in samples])
    covered = ((intervals[:, 0] < 0.08) & (intervals[:, 1] > 0.08)).mean()
    assert abs(covered - 0.95) < 4 * np.sqrt(0.95 * 0.05 / trials)


def test_the_figure_has_a_panel_for_each_key_with_the_other_as_colour():
    def edge(variant, seed):
        return None if (variant, seed) == (0, 0) else 0.05 + 0.01 * variant + 0.002 * seed

    plan = made_up_sweep({"rate": [0.01, 0.1], "model": ["mlp", "'$x$'"]}, edge=edge)
    figure = ablation(gather(SWEEP, plan).entries).figures["ablation"]
    figure.savefig(io.BytesIO())
    rate, model = figure.axes
    assert (rate.get_xlabel(), rate.get_xscale(), model.get_xlabel()) == ("rate", "log", "model")
    assert [text.get_text() for text in rate.get_legend().texts] == ["mlp", r"\$x\$"]
    seeds = next(line for line in rate.lines if line.get_gid() == "seeds")
    assert seeds.get_ydata() == pytest.approx([5.2, 5.4, 7.0, 7.2, 7.4])
    means, _, (bars,) = rate.containers[0]
    assert means.get_ydata() == pytest.approx([5.3, 7.2])
    interval = stats.t.interval(0.95, 2, 7.2, stats.sem([7.0, 7.2, 7.4]))
    assert bars.get_segments()[1][:, 1] == pytest.approx(interval)
    assert rate.get_ylim()[0] < 4.1 and rate.get_ylim()[1] > 8.6
    assert [text.get_text() for text in rate.texts] == ["2/3", "3/3", "3/3", "3/3"]


def test_thresholds_under_different_perturbations_are_named_and_kept_apart():
    def run(name, words):
        found = measured_entry(name, Rule.parse(name), 0.05, 0.2)
        found |= {"verdict_version": VERDICT_VERSION, "swept": {"perturbation.side": len(words)}}
        found["training"] = {"cpu_seconds": 1, "overrides": [f"perturbation.side={len(words)}"]}
        for one in found["thresholds"]:
            one["perturbation"] = words
        return found | ({"perturbation": {"words": words}} if words else {})

    found = standings(Gathered([run("C", ""), run("B", "2×2 bursts")]))
    for table in ("census", "thresholds"):
        named = {row["perturbation"] for row in found.tables[table]}
        assert named == {"independent noise", "2×2 bursts"}
    c, b, *_ = found.numbers["landscape"]["points"]
    assert (c["threshold"], b["threshold"]) == (0.05, None)
    alone = standings(Gathered([run("B", "2×2 bursts"), run("C", "2×2 bursts")]))
    assert alone.numbers["landscape"]["threshold_label"] == "threshold under 2×2 bursts"
    assert "under 2×2 bursts" in alone.figures["ablation"].axes[0].get_ylabel()


def test_without_thresholds_there_is_neither_figure_nor_table():
    found = ablation([entry("C", C, swept={"rate": rate}) for rate in (1, 2)])
    assert not found.figures and not found.tables


def test_the_papers_score_is_drawn_only_where_it_differs():
    *_, rails, _, binary = (one | {"swept": {}} for one in scored_entries())
    assert list(compared_runs([binary])) == ["worst"]
    assert list(compared_runs([binary, rails])) == ["worst", "paper"]


def test_an_evaluation_of_one_bias_is_drawn_at_that_bias():
    entries = [
        entry("C", C, swept={"rule": name, "task.eta": eta}, thresholds=[threshold(0.1, eta)])
        for name in "AB"
        for eta in (0, 0.5)
    ]
    by_rule, by_bias = panels(compared_runs(entries)["given"])
    assert (by_rule.key, by_bias.key, by_bias.coloured_by) == (
        "swept/rule",
        "task.eta",
        ("swept/rule",),
    )


def test_keys_with_more_values_than_colours_are_pooled():
    entries = [
        measured_entry("", C) | {"swept": {"a": a, "b": b, "c": c}}
        for a, b, c in product(range(2), range(3), range(9))
    ]
    first, _, last = panels(compared_runs(entries)["worst"])
    assert (first.coloured_by, first.pooled, last.coloured_by) == (("b",), ("c",), ("a", "b"))


def rewrite(path, change):
    result = json.loads(path.read_text())
    change(result)
    path.write_text(json.dumps(result))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda result: result["provenance"].update(command="another"), None),
        (lambda result: result["provenance"].update(commit="f" * 40), "commit ffffffff"),
        (lambda result: result["provenance"].update(dirty=True, source="0" * 16), "source 0000"),
        (lambda result: result["provenance"].update(trained_by={}), "but trained by unrecorded"),
        (lambda result: result.pop("provenance"), "1 from unrecorded code"),
        (lambda result: result["provenance"]["libraries"].update(numpy="1.0"), "of numpy: 2 from"),
    ],
)
def test_a_census_says_when_its_runs_come_from_different_code(change, said):
    plan = made_up_sweep({})
    rewrite(SWEEP / "v0/seed1/result.json", change)
    found = standings(gather(SWEEP, plan))
    caveats = found.numbers.get("caveats", [])
    assert [said in line and line in found.lines for line in caveats] == [True] * bool(said)
    assert found.numbers["rules"][0]["provenance"] == provenance()


def test_a_folder_that_was_copied_from_another_seed_is_not_counted():
    plan = made_up_sweep({})
    shutil.copytree(SWEEP / "v0/seed0", SWEEP / "v0/seed2", dirs_exist_ok=True)
    found = standings(gather(SWEEP, plan))
    assert found.numbers["census"].memories == 2
    assert "v0/seed2 holds a run with seed=0" in found.numbers["failures"][0]["error"]


@pytest.mark.parametrize(
    ("has_ended", "damaged", "kept", "runs"),
    [
        (True, "v0/seed1/result.json", 200, 2),
        (False, "v0/seed1/result.json", 0, 2),
        (True, "result.json", 200, 3),
    ],
)
def test_a_truncated_result_is_named_once_and_the_rest_is_read(has_ended, damaged, kept, runs):
    plan = made_up_sweep({}, edge=lambda variant, seed: None)
    if has_ended:
        write_result(SWEEP, {"kind": "sweep", "rules": gather(SWEEP, plan).entries})
    (SWEEP / damaged).write_bytes((SWEEP / damaged).read_bytes()[:kept])
    outcome = evaluate(f"rule={SWEEP}", "task=census")
    assert outcome.result["census"]["runs"] == runs
    printed = outcome.out + outcome.err
    assert printed.count(f"{damaged} is cut short") == 1
    assert "have not ended" not in printed and "earlier commands" not in printed
