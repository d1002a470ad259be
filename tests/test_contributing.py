"""What a contributor meets: the hooks, the workflow, and the end of `make test`."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.skips import what_is_missing

ROOT = Path(__file__).resolve().parents[1]


def test_skips_are_counted_by_what_would_turn_them_on():
    reasons = [
        "Skipped: bgolly is not installed",
        "Skipped: Golly's files are not installed",
        "Skipped: could not import 'optuna': No module named 'optuna'",
        "Skipped: run by test_triton.py with TRITON_INTERPRET=1",
    ]
    assert [line.strip() for line in what_is_missing(reasons)[1:]] == [
        "2 by Golly (apt install golly)",
        "1 by the Python package optuna",
    ]
    assert what_is_missing(reasons[-1:]) == []


@pytest.mark.skipif(not shutil.which("actionlint"), reason="actionlint is not installed")
def test_the_workflow_passes_actionlint():
    workflows = list((ROOT / ".github/workflows").glob("*.yml"))
    done = subprocess.run(["actionlint", *workflows], capture_output=True, text=True)
    assert (len(workflows), done.returncode, done.stdout) == (1, 0, "")


def test_the_hooks_stop_a_commit_that_ruff_refuses(tmp_path):
    def git(*words):
        subprocess.run(["git", *words], cwd=tmp_path, check=True, capture_output=True)

    def hooks():
        git("add", "new.py")
        command = [sys.executable, "-m", "pre_commit", "run"]
        home = {
            "PRE_COMMIT_HOME": str(tmp_path / "home"),
            "PATH": str(Path(shutil.which("git")).parent),
        }
        return subprocess.run(command, cwd=tmp_path, env=home, capture_output=True).returncode

    git("init")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    git("add", shutil.copy(ROOT / ".pre-commit-config.yaml", tmp_path))
    for text, status in (("x = 1\n", 0), ("x = y\n", 1), ("x=1\n", 1)):
        (tmp_path / "new.py").write_text(text)
        assert hooks() == status, text
