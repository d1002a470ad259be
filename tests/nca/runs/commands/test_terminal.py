import inspect
import os
import re
import select
import shlex
import subprocess
import sys

import pytest

from evaluation.tasks.command.evaluate import main
from evaluation.thresholds.lifetime import lifetimes
from nca.runs.console import progress_bar, table_lines
from nca.training.command.train import main as train
from tests.running import ROOT, captured, command_line, evaluate, evaluate_in_new_process


@pytest.mark.parametrize(
    ("command", "groups"),
    [(main, ["task", "perturbation"]), (train, ["recipe", "experiment", "perturbation"])],
    ids=["evaluate", "train"],
)
def test_help_is_short_and_describes_every_option(command, groups):
    lines = captured(command, ["--help"]).out.splitlines()
    assert len(lines) <= 70
    assert max(map(len, lines)) <= 100
    described = set(re.findall(r"^  (\w+)\s+\S+ \S+ \S+", "\n".join(lines), re.M))
    options = {path.stem for group in groups for path in (ROOT / "conf" / group).glob("*.yaml")}
    assert options - described == set()


def test_the_examples_in_the_help_compose():
    lines = captured(main, ["--help"]).out.split("Examples:\n")[1].split("\n\n")[0].splitlines()
    assert len(lines) >= 3
    for line in lines:
        words = [word for word in shlex.split(line) if "=" in word or word == "-m"]
        assert evaluate(*words, "--cfg", "job").status == 0


def test_help_on_a_task_explains_its_keys():
    assert "sides: [8, 16" in evaluate("task=history", "--help").out


def test_a_default_is_that_of_the_signature_wherever_it_shows():
    horizon = inspect.signature(lifetimes).parameters["horizon"].default
    for flags in (["--help"], ["--cfg", "job"]):
        assert f"horizon: {horizon}" in evaluate("task=lifetime", *flags).out
    assert f"horizon: {horizon}" not in (ROOT / "conf/task/lifetime.yaml").read_text()
    assert "seed: ${nothing}" in evaluate("seed=${nothing}", "--cfg", "job").out


def test_wide_characters_keep_columns_aligned():
    rows = [{"rule": "規則", "p": 0.123456}, {"rule": "a\nb", "p": None}]
    assert table_lines(rows) == ["rule  p", "規則  0.1235", "a b   -"]


def test_piped_output_is_plain_and_torch_stays_unloaded():
    outcome = evaluate_in_new_process(
        "rule=C",
        "task=classify",
        "logger=none",
        python_flags=["-X", "importtime"],
        FORCE_COLOR="1",
        PYTHONIOENCODING="ascii",
    )
    assert outcome.result["rules"][0]["memory"] == {"sync": True, "async": True}
    assert all(line.isprintable() for line in outcome.out.split("\n"))
    assert all(line.startswith("import time:") for line in outcome.err.splitlines())
    loaded = {line.rpartition("|")[2].strip() for line in outcome.err.splitlines()}
    assert "numba" in loaded
    assert not loaded & {"torch", "lightning", "wandb"}


@pytest.mark.skipif(sys.platform == "win32", reason="pipes and terminals are those of POSIX")
class TestPosix:
    def test_a_reader_that_leaves_causes_no_traceback(self):
        reader, writer = os.pipe()
        os.close(reader)
        done = subprocess.run(command_line("--help"), stdout=writer, stderr=subprocess.PIPE)
        os.close(writer)
        assert (done.returncode, done.stderr) == (1, b"")

    def test_a_terminal_gets_a_progress_bar(self, monkeypatch):
        screen, terminal = os.openpty()
        monkeypatch.setenv("TERM", "xterm")
        with os.fdopen(terminal, "w") as stream, monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream)
            with progress_bar("start") as advance:
                advance(0.5, "[bold]name")
            shown = ""
            while select.select([screen], [], [], 0.5)[0]:
                shown += os.read(screen, 1 << 16).decode(errors="replace")
        os.close(screen)
        assert "[bold]name" in shown
        assert "50%" in shown


@pytest.mark.slow
def test_a_command_that_loads_triton_ends_quietly():
    pytest.importorskip("triton")
    small = ["task=export", "task.size=4", "task.steps=1", "logger=none"]
    outcome = evaluate_in_new_process("rule=C", "engine=triton", *small, TRITON_INTERPRET="1")
    assert (outcome.status, outcome.err) == (0, "")
