"""Which code made a result. tests/test_wheel.py checks it for installed packages."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from evaluation.report.wording import provenance_facts
from nca.runs.results import write_result
from nca.runs.results.provenance import (
    STAMP,
    code_label,
    provenance,
    revised_provenance,
    revision_of,
    running,
    typed_command,
)


def git(folder, *arguments):
    person = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    return subprocess.check_output(["git", *person, *arguments], cwd=folder, text=True).strip()


def repository(folder, project="memory-nca"):
    (folder / "nca").mkdir(parents=True)
    (folder / "nca/rule.py").write_text("")
    (folder / "pyproject.toml").write_text(f'[project]\nname = "{project}"\n')
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Start"]):
        git(folder, *command)
    return git(folder, "rev-parse", "HEAD")


@pytest.mark.parametrize(
    ("written", "dirty"),
    [("nca/rule.py", True), ("nca/new.py", True), ("conf/mine.yaml", True), ("notes.txt", False)],
)
def test_a_checkout_is_dirty_if_its_code_may_differ_from_the_commit(tmp_path, written, dirty):
    commit = repository(tmp_path)
    assert revision_of(tmp_path) == {"commit": commit, "dirty": False}
    (tmp_path / written).parent.mkdir(exist_ok=True)
    (tmp_path / written).write_text("changed")
    assert revision_of(tmp_path) == {"commit": commit, "dirty": dirty}


def test_a_package_inside_another_repository_does_not_take_its_commit(tmp_path):
    repository(tmp_path, project="a users own")
    installed = tmp_path / "venv"
    (installed / "nca").mkdir(parents=True)
    assert revision_of(installed) == revision_of(tmp_path) == {"commit": None, "dirty": None}
    (installed / STAMP).write_text(json.dumps({"commit": "abc", "dirty": False}))
    assert revision_of(installed) == {"commit": "abc", "dirty": False}


def test_without_git_the_commit_is_unknown(tmp_path, monkeypatch):
    repository(tmp_path)
    monkeypatch.setenv("PATH", "")
    assert revision_of(tmp_path) == {"commit": None, "dirty": None}
    unknown = {"version": "0.2.0", "commit": None, "source": "0123456789"}
    assert code_label(unknown) == "0.2.0, unknown commit (source 01234567)"


def test_a_result_records_the_command_as_a_shell_takes_it():
    arguments = ["rule=C'", "+note=two words", "seed=range(3)"]
    with running(typed_command("evaluate", arguments)):
        found = write_result(Path(), {})["provenance"]
    assert shlex.split(found["command"]) == ["nca-evaluate", *arguments]
    assert found["libraries"]["numpy"] == np.__version__
    assert provenance()["command"] != found["command"]
    assert dict(provenance_facts({"provenance": found}))["Command"] == found["command"]


@pytest.mark.parametrize(
    ("script", "command"), [("train.py", "python train.py -m"), ("bin/nca-train", "nca-train -m")]
)
def test_the_command_is_named_as_it_was_started(monkeypatch, script, command):
    monkeypatch.setattr(sys, "argv", [script, "-m"])
    assert typed_command("train", None) == command


def test_a_rule_that_is_judged_again_keeps_the_code_that_trained_it():
    first = {"provenance": {"version": "0.1.5"}}
    second = {"provenance": revised_provenance(first)}
    assert revised_provenance(second) == provenance() | {"trained_by": first["provenance"]}
    assert revised_provenance({})["trained_by"] == {}
