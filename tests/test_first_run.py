"""What the Makefile installs and refuses, beside a Python whose pip only keeps its arguments."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")

PYTHON = """#!{executable}
import runpy, shutil, sys
from pathlib import Path
from types import SimpleNamespace

sys.argv = sys.argv[1:]
if sys.argv[0].endswith("check_python.py"):
    sys.version_info = SimpleNamespace(major=3, minor={minor})
    runpy.run_path(sys.argv[0], run_name="__main__")
elif sys.argv[:2] == ["-m", "venv"]:
    Path(".venv/bin").mkdir(parents=True, exist_ok=True)
    shutil.copy(__file__, ".venv/bin/python")
    sys.exit(Path("no-ensurepip").exists())
elif sys.argv[:2] == ["-m", "pip"]:
    print("pip:", *sys.argv[2:])
"""


@pytest.fixture
def make(tmp_path):
    (tmp_path / "scripts").mkdir()
    for name in ("Makefile", "pyproject.toml", "constraints.txt", "scripts/check_python.py"):
        shutil.copy2(ROOT / name, tmp_path / name)

    def run(*words, minor=11):
        python = tmp_path / "python"
        python.write_text(PYTHON.format(executable=sys.executable, minor=minor))
        python.chmod(0o755)
        command = ["make", f"PYTHON={python}", "TORCH_INDEX=", *words]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        done.installs = [line for line in done.stdout.splitlines() if line.startswith("pip:")]
        return done

    return run


def test_each_job_installs_what_it_needs_once_and_aloud(make):
    (for_runs,), (for_tests,) = make("run").installs, make("test").installs
    assert for_runs.endswith("-e .") and for_tests.endswith("-e .[dev]")
    assert "--quiet" not in for_runs
    assert (again := make("run", "test", "benchmark")).returncode == 0 and again.installs == []


def test_another_build_of_torch_is_installed_first(make):
    torch, rest = make("test", "run", "TORCH_INDEX=file:///builds/cpu").installs
    assert torch.endswith("-c constraints.txt --no-deps --index-url file:///builds/cpu torch")
    assert "--index-url" not in rest


@pytest.mark.parametrize("minor", [10, 14])
def test_an_unsupported_python_is_refused_before_anything_is_made(minor, make, tmp_path):
    done = make("run", minor=minor)
    assert done.returncode and not (tmp_path / ".venv").exists()
    assert f"this is Python 3.{minor}, and memory-nca needs 3.11 to 3.13; " in done.stderr
    assert make("run", minor=13).returncode == 0


def test_an_environment_that_an_unsupported_python_left_is_named(make, tmp_path):
    make("run", minor=10)
    (tmp_path / ".venv/bin").mkdir(parents=True)
    shutil.copy(tmp_path / "python", tmp_path / ".venv/bin")
    done = make("run")
    assert ".venv has Python 3.10" in done.stderr and done.installs == []


def test_an_environment_that_was_left_without_pip_is_made_again(make, tmp_path):
    (tmp_path / "no-ensurepip").touch()
    assert make("run").returncode
    (tmp_path / "no-ensurepip").unlink()
    assert "-m venv" in make("run").stdout


def test_windows_is_refused_in_one_line(make):
    (line,) = make("run", "OS=Windows_NT").stderr.splitlines()
    assert "WSL" in line
