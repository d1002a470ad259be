"""The main jobs on the lowest version that pyproject.toml allows of every library but torch."""

import json
import os
import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.test_wheel import ROOT, run

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = sorted(PROJECT["optional-dependencies"].keys() - {"dev"})
FAST = ("recipe=discrete", "callbacks.verdict.checks=1")


def lowest_versions():
    lines = PROJECT["dependencies"] + [
        line for extra in EXTRAS for line in PROJECT["optional-dependencies"][extra]
    ]
    return {
        needed.name: next((one.version for one in needed.specifier if one.operator == ">="), None)
        for needed in map(Requirement, lines)
    }


def test_every_library_has_a_lower_bound():
    assert [name for name, version in lowest_versions().items() if version is None] == []


@pytest.mark.slow
def test_the_lowest_versions_train_sweep_and_evaluate(tmp_path):
    pins, venv = tmp_path / "lowest.txt", tmp_path / "venv"
    lowest = {name: version for name, version in lowest_versions().items() if name != "torch"}
    pins.write_text("".join(f"{name}=={version}\n" for name, version in lowest.items()))
    run("git", "clone", ROOT, tmp_path / "project")
    run(sys.executable, "-m", "venv", venv)
    target = f"{tmp_path / 'project'}[{','.join(EXTRAS)}]"
    run(
        venv / "bin/pip",
        "install",
        "--no-compile",
        "-c",
        ROOT / "constraints.txt",
        "-c",
        pins,
        target,
    )

    def result(name, command, *arguments, **variables):
        key = "hydra.sweep.dir" if "-m" in arguments else "hydra.run.dir"
        words = [venv / "bin" / command, *arguments, f"{key}={name}"]
        run(*words, cwd=tmp_path, env=os.environ | variables, stdin=subprocess.DEVNULL)
        assert (tmp_path / name / "report.html").exists()
        return json.loads((tmp_path / name / "result.json").read_text(encoding="utf-8"))

    assert result("run", "nca-train", *FAST)["rules"][0]["memory"]["sync"] is True
    assert list((tmp_path / "run").rglob("*.wandb"))
    sweep = result("sweep", "nca-train", *FAST, "seed=0,1", "logger=tensorboard", "-m")
    assert sweep["census"]["memories"] == 2
    summary = result("summary", "nca-evaluate", "rule=run/last.ckpt", "task.sizes=[32,64]")
    assert len(summary["rules"][0]["thresholds"]) == 6
    if sys.platform == "linux":
        export = ["rule=C", "task=export", "task.size=8", "task.steps=2", "engine=triton"]
        assert result("triton", "nca-evaluate", *export, TRITON_INTERPRET="1")["files"]
    assert "Sweeps" in run(venv / "bin/nca-workspace", "--dry-run")
    shutil.rmtree(venv)  # gigabytes
