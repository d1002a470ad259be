"""Results of an earlier verdict or estimator are never ranked with today's, and are made again."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from evaluation.tasks.judgement import outdated
from evaluation.thresholds.erasure import ERASURE_VERSION
from evaluation.verdict.decision import VERDICT_VERSION
from nca.runs.results import read_result
from tests.running import ROOT, evaluate
from tests.training import WITH_FAULTS, starts, sweep, train

OLD_EDGES = [
    {"method": "erasure", "update": "sync", "eta": eta, "p_c": 0.4, "error": 0.01, "version": 0}
    for eta in (1.0, -1.0)
]


def edit(run, **changes):
    result = read_result(run)
    result["rules"][0] |= changes
    Path(run, "result.json").write_text(json.dumps(result))


@pytest.mark.parametrize("age", [{"verdict_version": 0}, {"thresholds": OLD_EDGES}])
@pytest.mark.extended
def test_a_resumed_sweep_judges_old_rules_again_without_training(age, monkeypatch):
    arguments = ("seed=0,1", *WITH_FAULTS, "hydra.sweep.dir=out")
    first = sweep(*arguments).result
    (run,) = Path("out").glob("*/seed1")
    (run / "last.ckpt").unlink()
    edit(run, **age, summary=["wrong"])
    old = read_result(run)

    with monkeypatch.context() as patch:
        patch.setattr("evaluation.callbacks.revision.judge", lambda *_, **__: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            sweep(*arguments)
    assert read_result(run) == old

    again = sweep(*arguments)
    assert "An earlier version judged 1 of them" in again.err
    entries = again.result["rules"]
    assert entries[1]["provenance"].pop("trained_by") == first["rules"][1]["provenance"]
    assert entries == first["rules"]
    assert not outdated(again.result["rules"][1])
    assert starts(0) == starts(1) == [0]
    assert "earlier version" not in sweep(*arguments).err


def test_a_single_run_is_judged_again_too():
    first = train(*WITH_FAULTS)
    edit(first.folder, thresholds=OLD_EDGES, summary=["wrong"])
    again = train(*WITH_FAULTS)
    assert "judged again" in again.err
    assert (again.out, starts()) == (first.out, [0])


@pytest.mark.extended
def test_a_census_ranks_one_version_and_says_what_it_left_out():
    shutil.copytree(ROOT / "tests/fixtures/format1/sweep", "out")
    old, new = sorted(Path("out").glob("*/seed?"))
    edges = [edge | {"p_c": 0.05, "version": ERASURE_VERSION} for edge in OLD_EDGES]
    for run in (old, new):
        edit(run, thresholds=OLD_EDGES, verdict_version=VERDICT_VERSION)
    assert "whose figures may be wrong: 2" in evaluate("rule=out", "task=census").out

    edit(new, thresholds=edges)
    mixed = evaluate("rule=out", "task=census")
    assert "whose thresholds are left out: 1" in mixed.out and "40.00" not in mixed.out
    tables = {
        name: list(csv.DictReader((mixed.folder / f"{name}.csv").read_text().splitlines()))
        for name in ("census", "leaderboard")
    }
    assert [row["threshold/worst"] for row in tables["leaderboard"]] == ["0.05", ""]
    assert (tables["census"][0]["runs"], tables["census"][0]["median_threshold"]) == ("2", "0.05")
    assert 0.4 not in [x for point in mixed.result["landscape"]["points"] for x in point.values()]

    edit(old, verdict_version=0)
    mixed = evaluate("rule=out", "task=census")
    assert "that are not counted: 1" in mixed.out and mixed.result["census"]["runs"] == 1
