"""The evaluate command, run inside the test's own process or in a new one."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from evaluation import tasks
from evaluation.tasks.command import evaluate as command
from nca.runs.commands.launch import register_default
from nca.runs.identity import resolved
from nca.runs.results import read_result
from tests.offline_wandb import isolated_environment

ROOT = Path(__file__).resolve().parents[1]
PROBE = Path(__file__).parent / "probe"


@pytest.fixture(autouse=True)
def sandbox(tmp_path, monkeypatch):
    """An empty working folder, no wandb login, and task=probe."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith(("WANDB_", "HYDRA_"))]:
        monkeypatch.delenv(name)
    for name, value in isolated_environment(tmp_path.parent / "home").items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(tasks, "__path__", [*tasks.__path__, str(PROBE)])


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def folder(self):
        (line,) = (line for line in self.out.splitlines() if line.startswith("Result: "))
        return Path(line.removeprefix("Result: ")).parent

    @property
    def result(self):
        assert self.status == 0, self.err
        return read_result(self.folder)

    @property
    def refusal(self):
        """The one line with which the command ended, having printed nothing else."""
        assert (self.status, self.out) == (1, "")
        (line,) = self.err.splitlines()
        assert line.startswith("Error: ")
        return line


def captured(main, arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main(list(arguments))
    return Outcome(status, out.getvalue(), err.getvalue())


def evaluate(*arguments):
    """task=probe and logger=none hold unless `arguments` say otherwise."""
    given = {argument.partition("=")[0].lstrip("~") for argument in arguments}
    defaults = [item for item in ("task=probe", "logger=none") if item.split("=")[0] not in given]
    return captured(command.main, ["--config-dir", str(PROBE), *defaults, *arguments])


def command_line(*arguments, python_flags=()):
    return [sys.executable, *python_flags, str(ROOT / "evaluate.py"), *arguments]


def evaluate_in_new_process(*arguments, python_flags=(), **variables):
    done = subprocess.run(
        command_line(*arguments, python_flags=python_flags),
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        env=os.environ | variables,
    )
    return Outcome(done.returncode, done.stdout, done.stderr)


def task_keys(name):
    """The keyword arguments that conf/task/`name`.yaml gives its function."""
    register_default()
    keys = resolved(OmegaConf.load(ROOT / "conf" / "task" / f"{name}.yaml"))
    return {key: value for key, value in keys.items() if key not in ("name", "_target_")}
