"""What nca/runs/tracking/internals.py assumes, tried on the installed wandb with none of our care.

A failure here means that wandb has changed, and names the function that must follow it.
"""

import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import wandb

from nca.runs.tracking import internals, service, session

CHANGED = f"wandb {wandb.__version__} has changed; mend nca/runs/tracking/internals.py: "


def opened(**arguments):
    return wandb.init(project="x", id="a", dir=".", settings=session._SETTINGS, **arguments)


@pytest.mark.parametrize("refused", [None, "file_stream", "CreateRunFiles", "UpsertBucket"])
def test_a_refusal_shows_in_the_log_and_nowhere_else(refused, server):
    with opened() as run:  # if leaving this raises, wandb now reports it, and the log can go
        server.fail(refused and 403, refused or "")
        run.config["changed"] = True
        run.log({"step": 0})
    assert internals.upload_was_refused(run) == bool(refused), CHANGED + "upload_was_refused"


@pytest.mark.extended
def test_our_marker_is_the_one_that_wandb_sync_writes_and_heeds(server):
    def sync():
        server.requests.clear()
        command = [sys.executable, "-m", "wandb", "sync", "--include-online", "wandb"]
        subprocess.run(command, check=True, capture_output=True, timeout=120)
        return bool(server.requests)

    files = []
    for mode in ("online", "offline"):
        with opened(mode=mode, resume="allow") as run:
            files.append(Path(run.settings.sync_file))
    service.reset()
    assert internals.run_parts(Path("wandb"), "a") == set(files), CHANGED + "run_parts"
    assert not any(map(internals.is_synced, files)), CHANGED + "wandb marks online runs by itself"
    internals.mark_synced(files[0])
    assert sync() and internals.is_synced(files[1]), CHANGED + "is_synced"
    assert not sync(), CHANGED + "mark_synced"
    internals._sync_marker(files[0]).unlink()
    assert sync(), CHANGED + "wandb sync no longer sends online runs"


def test_the_service_is_found_by_its_name(fresh_wandb):
    before = set(psutil.Process().children())
    service.login_standing()
    started = list(set(psutil.Process().children()) - before)
    internals.kill_service()
    assert started and not psutil.wait_procs(started, timeout=30)[1], CHANGED + "kill_service"
