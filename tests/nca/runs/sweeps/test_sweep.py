import csv
import json
from pathlib import Path

import pytest

from nca.rules import load_rules
from nca.runs.results import read_result
from tests.offline_wandb import read_runs
from tests.running import evaluate
from tests.training import FAULT_STEP, WITH_FAULTS, cue, starts, sweep, train, weights

IN_OUT = (*WITH_FAULTS, "hydra.sweep.dir=out")


def run_folders(outcome):
    return [outcome.folder / entry["training"]["folder"] for entry in outcome.result["rules"]]


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.extended
def test_a_sweep_ends_with_its_census_as_text_csv_report_and_wandb_table():
    settings = ("trainer.max_steps=200", "optimizer.learning_rate=0.01", "logger=wandb")
    settings += ("callbacks.verdict.thresholds=true",)
    outcome = sweep("seed=range(2)", *settings)
    result, folder = outcome.result, outcome.folder
    worst = {
        entry["name"]: min(found["p_c"] for found in entry["thresholds"])
        for entry in result["rules"]
    }
    ranking = sorted(worst, key=worst.get, reverse=True)
    assert (result["census"]["runs"], result["census"]["memories"]) == (2, 2)
    assert "Memories: 2 of 2" in outcome.out
    assert outcome.out.index(ranking[0]) < outcome.out.index(ranking[1])
    assert outcome.err.count("wandb is offline") == 1
    assert [row["name"] for row in rows(folder / "leaderboard.csv")] == ranking
    assert float(rows(folder / "census.csv")[0]["best_threshold"]) == max(worst.values())
    assert len(load_rules(folder / "leaderboard.csv")) == len(load_rules(folder)) == 2
    page = (folder / "report.html").read_text()
    assert all(f'id="{section}"' in page for section in ("census", "leaderboard", "landscape"))

    runs = read_runs(folder)
    assert sorted(run.name for run in runs) == ["census", "seed 0", "seed 1"]
    assert {(run.group, run.exit_code) for run in runs} == {(folder.name, 0)}
    (census,) = (run for run in runs if run.job_type == "sweep")
    assert [row["name"] for row in census.table("tables/leaderboard")] == ranking
    assert census.summary["census/memories"] == 2

    assert sweep("seed=range(2)", *settings).out == outcome.out
    assert len(read_runs(folder)) == 3
    later = evaluate(f"rule={folder}", "task=census")
    assert later.result["census"] == result["census"]
    assert later.result["summary"] == result["summary"]
    assert rows(later.folder / "leaderboard.csv") == rows(folder / "leaderboard.csv")


def test_more_seeds_reuse_those_that_have_ended():
    first = sweep("seed=range(2)", *WITH_FAULTS)
    grown = sweep("seed=0,1,2,2", *WITH_FAULTS)
    assert grown.folder == first.folder
    assert [starts(seed) for seed in range(3)] == [[0]] * 3
    assert [entry["name"] for entry in grown.result["rules"]] == ["seed 0", "seed 1", "seed 2"]
    assert weights(run_folders(grown)[2]) == weights(train("seed=2").folder)


@pytest.mark.extended
def test_more_values_reuse_too_and_each_has_its_census():
    first = sweep("model.width=8,16", *WITH_FAULTS)
    grown = sweep("model.width=8,16,32", *WITH_FAULTS)
    assert (grown.folder, starts()) == (first.folder, [0] * 3)
    assert grown.folder.name.startswith("discrete-model_width-")
    widths = [read_result(folder)["config"]["model"]["width"] for folder in run_folders(grown)]
    assert widths == [8, 16, 32]
    settings = [row["settings"] for row in rows(grown.folder / "census.csv")]
    assert settings == [f"model.width={width}" for width in widths]
    census = grown.result["census"]
    assert [(own["settings"], own["runs"]) for own in census["by_settings"]] == [
        (name, 1) for name in settings
    ]
    assert "interval" not in census and " of 3" not in grown.out
    assert "width" not in grown.result["config"]["model"]
    assert grown.result["config"]["model"]["channels"] == 1


@pytest.mark.extended
def test_changed_settings_reuse_nothing_even_in_the_same_folder():
    (before,) = run_folders(sweep(*IN_OUT))
    (after,) = run_folders(sweep("noise.p_max=0.02", *IN_OUT))
    assert weights(before) != weights(after)
    later = evaluate("rule=out", "task=census")
    assert later.result["census"]["runs"] == 1
    assert "earlier commands in this folder, which are not counted: 1" in later.out


@pytest.mark.extended
def test_a_failing_seed_stops_nothing_and_is_tried_again():
    cue("bug", seed=0)
    outcome = sweep("seed=range(2)", *IN_OUT)
    result = read_result("out")
    assert outcome.status == 1 and "ZeroDivisionError: on cue" in outcome.err.splitlines()[-1]
    assert [failure["seed"] for failure in result["failures"]] == [0]
    assert (result["census"]["runs"], result["census"]["failed"]) == (2, 1)
    cue(None, seed=0)
    assert sweep("seed=range(2)", *IN_OUT).result["failures"] == []
    assert (starts(0), starts(1)) == ([0, FAULT_STEP], [0])
    assert not list(Path("out").glob("**/traceback.txt"))


@pytest.mark.extended
def test_a_diverged_seed_is_a_finding_and_is_not_tried_again():
    arguments = ("recipe=paper", "pool.size=8", "optimizer.learning_rate=1e30,1e-3", *IN_OUT)
    for _ in range(2):
        (failure,) = sweep(*arguments).result["failures"]
        assert failure["status"] == "diverged"
        assert starts() == [0, 0]


@pytest.mark.extended
def test_a_full_disk_stops_the_sweep_and_fails_no_seed():
    cue("full disk", seed=1)
    outcome = sweep("seed=range(3)", *IN_OUT)
    assert outcome.status == 1 and "free some space" in outcome.err.splitlines()[-1]
    assert "not ended, and are not counted: 2" in evaluate("rule=out", "task=census").out
    cue(None, seed=1)
    assert sweep("seed=range(3)", *IN_OUT).result["census"]["failed"] == 0
    assert [starts(seed) for seed in range(3)] == [[0], [0, FAULT_STEP], [0]]


@pytest.mark.extended
def test_files_that_are_cut_short_are_made_again():
    first = sweep(*IN_OUT)
    (run,), census = run_folders(first), first.result["census"]
    for path in (run / "result.json", *Path("out").glob("*.json")):
        path.write_text(path.read_text()[:50])
    assert sweep(*IN_OUT).result["census"] == census


@pytest.mark.extended
def test_a_sweep_of_a_newer_release_is_kept():
    newer = json.dumps(sweep(*IN_OUT).result | {"format": 3})
    Path("out/result.json").write_text(newer)
    assert "upgrade" in sweep(*IN_OUT).refusal
    assert Path("out/result.json").read_text() == newer


@pytest.mark.extended
def test_runs_and_sweeps_keep_out_of_each_others_folders():
    assert train("hydra.run.dir=run").status == sweep("hydra.sweep.dir=out").status == 0
    assert "is kept" in sweep("hydra.sweep.dir=run").refusal
    assert "is kept" in train("hydra.run.dir=out").refusal


def test_a_folder_may_have_any_name():
    name = "études 1, [x]=y"
    assert sweep(f"hydra.sweep.dir={name}").folder == Path(name)
    assert [path.name for path in Path().iterdir()] == [name]
