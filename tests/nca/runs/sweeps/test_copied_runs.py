"""A run's folder that was copied into the place of another run."""

import shutil
from pathlib import Path

import pytest

from nca.runs.sweeps.gathering import gather
from nca.runs.sweeps.plan import Plan
from tests.running import ROOT, evaluate


@pytest.mark.parametrize("other", ["seed", "settings"])
def test_a_copied_training_run_is_not_counted_twice(other):
    folder = Path(shutil.copytree(ROOT / "tests/fixtures/format1/sweep", "sweep"))
    plan = Plan.read(folder)
    first, second = (folder / run.folder for run in plan.runs)
    assert len(gather(folder, plan).entries) == 2
    if other == "seed":
        shutil.copytree(first, second, dirs_exist_ok=True)
    else:
        text = (second / "result.json").read_text()
        (second / "result.json").write_text(text.replace('"monotone": false', '"monotone": true'))
    found = gather(folder, plan)
    assert [entry["training"]["seed"] for entry in found.entries] == [0]
    difference = "seed=0" if other == "seed" else "model.monotone=True"
    assert f"seed1 holds a run with {difference}" in found.failures[0]["error"]


def test_an_evaluation_is_made_afresh_whatever_its_folder_holds():
    words = ("rule=A", "-m", "hydra.sweep.dir=out")
    assert evaluate("seed=0", *words).status == 0
    shutil.copytree("out/0", "out/1")
    entries = evaluate("seed=0,4", *words).result["rules"]
    assert [entry["probe"]["seed"] for entry in entries] == [0, 4]
