import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from nca.runs.tracking import evaluations, service, session
from tests.running import ROOT
from tests.wandb_server import API_KEY, WandbServer


@pytest.fixture
def fresh_wandb(sandbox, monkeypatch):
    """wandb reads its variables once, so it must forget those of other tests."""
    monkeypatch.setattr(session, "_unreachable_projects", set())
    service.reset()
    yield
    service.reset()


@pytest.fixture
def server(fresh_wandb, monkeypatch):
    """A login to a stand-in server."""
    server = WandbServer()
    monkeypatch.setenv("WANDB_BASE_URL", server.url)
    monkeypatch.setenv("WANDB_API_KEY", API_KEY)
    monkeypatch.setenv("WANDB_X_FILE_STREAM_TRANSMIT_INTERVAL", "1")
    yield server
    service.reset()
    server.close()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setenv("WANDB_INIT_TIMEOUT", "2")
    monkeypatch.setenv("WANDB_FINISH_TIMEOUT", "2")


@pytest.fixture
def sync(server):
    """Heal the server, and upload with the command that the docs give."""

    def upload():
        server.fail(None)
        service.reset()  # the service writes the end of a run's file when it ends
        (command,) = re.findall(r"^find .*", (ROOT / "docs/wandb.md").read_text(), re.MULTILINE)
        command = command.replace("wandb sync", '"$PYTHON" -m wandb sync')
        variables = os.environ | {"PYTHON": sys.executable}
        subprocess.run(command, shell=True, check=True, env=variables, timeout=120)

    Path("outputs").mkdir()
    return upload


@pytest.fixture
def no_second_process(monkeypatch):
    """As at a limit on processes. The logging is then done here, where wandb is loaded."""

    class Exhausted:
        PIPE = DEVNULL = None

        def Popen(*arguments, **keywords):
            raise BlockingIOError

    monkeypatch.setattr(evaluations, "subprocess", Exhausted)
