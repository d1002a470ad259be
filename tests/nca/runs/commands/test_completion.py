"""Tab completion: what is offered, and real shells in which Tab is pressed."""

import os
import pty
import select
import shlex
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from evaluation.tasks.command.evaluate import main
from nca.runs.commands.completion import completions
from tests.running import PROBE, ROOT, captured, evaluate


@pytest.mark.parametrize(
    ("name", "line", "expected"),
    [
        ("train", "reci", ["recipe="]),
        ("train", "recipe=d", ["recipe=discrete"]),
        ("train", "-m recipe=discrete,p", ["recipe=discrete,paper"]),
        ("train", "'seed=range(3)' experiment=monotone loss.traj", ["loss.trajectory="]),
        ("train", "~callbacks.ver", ["~callbacks.verdict."]),
        ("train", "hydra/launcher=sl", ["hydra/launcher=slurm"]),
        ("train", "--mul", ["--multirun"]),
        ("evaluate", "rule=A,lif", ["rule=A,life"]),
        ("evaluate", f"-cd {PROBE} task=probe task.sca", ["task.scale="]),
        ("evaluate", "rule=nowhere/", []),
        ("evaluate", "task=nothing task.", []),
        ("evaluate", "'rule=A ", []),
    ],
)
def test_the_last_word_is_completed_under_the_options_before_it(name, line, expected):
    assert completions(name, f"python {name}.py {line}") == expected


@pytest.mark.parametrize(
    ("words", "cure"), [("-sc", "-sc install=bash"), ("-sc install=tcsh", "bash, zsh, fish")]
)
def test_a_wrong_request_is_one_line(words, cure):
    assert cure in captured(main, words.split()).refusal


def test_hydras_help_names_the_flag_that_works():
    assert "-sc install=bash" in evaluate("--hydra-help").out


SHELLS = {
    "bash": (["--norc", "-i"], 'eval "$(python {} -sc install=bash)"'),
    "zsh": (
        ["-f", "-i"],
        'autoload -U compinit; compinit -uD; eval "$(python {} -sc install=zsh)"',
    ),
    "fish": (["--no-config", "-i"], "python {} -sc install=fish | source"),
}


@pytest.mark.extended
@pytest.mark.parametrize("shell", SHELLS)
def test_tab_completes_in_a_real_shell_and_runs_no_other_script(shell, tmp_path):
    """Each line is completed by Tab and then turned into an `echo`, which shows what it became."""
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    flags, install = SHELLS[shell]
    train, other = (shlex.quote(str(ROOT / name)) for name in ("train.py", "evaluate.py"))
    Path("train.py").write_text("open('ran', 'w')")
    Path("my_rule.txt").touch()
    lines = [f"{train} reci\tdi\t", f"{other} rule=my_\t", "train.py reci\t"]
    start_of_line, end_of_line = "\x01", "\x05"
    keys = [install.format(train)]
    keys += [f"python {line}{start_of_line}echo {end_of_line} >>typed" for line in lines]
    Path("typed").touch()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = {"PATH": path, "HOME": str(tmp_path), "TERM": "vt100"}
    ours, theirs = pty.openpty()
    on_terminal = partial(os.login_tty, theirs)
    with subprocess.Popen([shell, *flags], env=variables, preexec_fn=on_terminal) as one:
        try:
            os.write(ours, "\r".join([*keys, ""]).encode())
            screen, deadline = b"", time.monotonic() + 180
            while len(typed := Path("typed").read_text().splitlines()) < len(lines):
                assert time.monotonic() < deadline and one.poll() is None, screen.decode()
                screen += os.read(ours, 4096) if select.select([ours], [], [], 0.1)[0] else b""
        finally:
            one.kill()
            os.close(ours)
            os.close(theirs)
    assert [line.split()[-1] for line in typed] == ["recipe=discrete", "rule=my_rule.txt", "reci"]
    assert not Path("ran").exists()
