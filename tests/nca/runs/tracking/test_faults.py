"""The real wandb client against a stand-in server that fails, and the sync that follows."""

import shutil
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
import wandb

from nca import Rule
from nca.runs.tracking import service
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.records import log_result
from nca.runs.tracking.runs import SYNC_ADVICE, wandb_run
from tests.offline_wandb import read_runs
from tests.wandb_server import DROP, HANG

TOOM = Rule.parse("toom")
RULE = f"rule-{TOOM.digest}"
RESULT = {"kind": "evaluation", "seed": 7, "rules": [{"name": "toom", "rule": str(TOOM)}]}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.fixture
def notices():
    return []


@pytest.fixture
def opened(server, notices):
    @contextmanager
    def open_part(run_id="a", steps=(), **labels):
        """Log `steps` on the way in, and the result on the way out."""
        folder = Path("outputs", run_id)
        folder.mkdir(parents=True, exist_ok=True)
        keys = {"job_type": "train", "name": "x", "config": {}, "notify": notices.append}
        with wandb_run(Destination(**labels), folder, run_id=run_id, **keys) as run:
            for step in steps:
                run.log({"step": step})
            yield run
            log_result(run, folder, RESULT, notify=notices.append)

    return open_part


def await_steps(server, steps):
    deadline = time.monotonic() + 60
    while server.runs["a"].logged("step") != steps:
        assert time.monotonic() < deadline
        time.sleep(0.02)


def assert_whole(run, steps):
    assert (run.logged("step"), run.summary["seed"], run.exit_code) == (steps, 7, 0)
    assert RULE in run.produced | run.used


def test_a_run_that_arrives_is_not_sent_again(server, opened, notices, sync):
    for steps in ([0, 1], [2]):
        with opened(steps=steps):
            pass
    assert_whole(server.runs["a"], [0, 1, 2])
    assert (server.runs["a"].used, notices) == ({RULE}, [])
    server.requests.clear()
    sync()
    assert server.requests == []


def test_a_run_is_closed_when_its_work_fails(server, opened):
    with pytest.raises(ZeroDivisionError), opened():
        raise ZeroDivisionError
    assert server.runs["a"].exit_code == 1


@pytest.mark.parametrize("fault", [403, slow(429), slow(503), slow(HANG), slow(DROP)])
def test_a_failed_start_is_tried_once_and_the_runs_go_offline(
    fault, server, opened, notices, sync, impatient
):
    server.fail(fault)
    with opened("a", [0, 1]):
        server.requests.clear()
    with opened("b", [0], run_name="another"):
        assert server.requests == []
    (notice,) = notices
    assert "took no run" in notice and SYNC_ADVICE in notice
    sync()
    assert_whole(server.runs["a"], [0, 1])
    assert_whole(server.runs["b"], [0])


@pytest.mark.parametrize(
    ("fault", "pattern"),
    [(403, "file_stream"), *(slow(fault, "") for fault in (403, 429, 503, HANG, DROP))],
)
def test_a_server_lost_in_mid_run_gets_each_row_once(
    fault, pattern, server, opened, notices, sync, impatient
):
    with opened(steps=[0, 1]) as run:
        await_steps(server, [0, 1])
        server.fail(fault, pattern)
        run.log({"step": 2})
    (notice,) = notices
    assert SYNC_ADVICE in notice
    assert server.runs["a"].logged("step") == [0, 1]
    sync()
    assert_whole(server.runs["a"], [0, 1, 2])


@pytest.mark.extended
def test_a_run_that_trained_in_a_pack_gets_each_row_once(server, opened, sync, impatient):
    """It has a checkpoint before it is first logged, but there is no run for it to resume."""
    Path("outputs/a").mkdir()
    Path("outputs/a/last.ckpt").touch()
    with opened(steps=[0, 1]) as run:
        await_steps(server, [0, 1])
        server.fail(403, "file_stream")
        run.log({"step": 2})
    sync()
    assert_whole(server.runs["a"], [0, 1, 2])


@pytest.mark.parametrize("scratch", ["", "scratch"])
def test_a_run_is_resumed_though_its_logs_were_cleaned_away(scratch, server, opened, monkeypatch):
    monkeypatch.setenv("WANDB_DIR", scratch)
    for steps in ([0, 1], [2]):
        with opened(steps=steps) as run:
            Path("outputs/a/last.ckpt").touch()
        shutil.rmtree(scratch or run.settings.sync_dir)
    assert_whole(server.runs["a"], [0, 1, 2])


@pytest.mark.slow
@pytest.mark.parametrize("fault", [403, 503, HANG])
def test_a_server_lost_at_the_finish(fault, server, notices, sync, impatient):
    keys = {"job_type": "train", "name": "x", "config": {}, "notify": notices.append}
    with wandb_run(Destination(), Path("outputs"), run_id="a", **keys) as run:
        run.log({"step": 0})
        log_result(run, Path("outputs"), RESULT, notify=notices.append)
        await_steps(server, [0])
        server.fail(fault)
    (notice,) = notices
    assert SYNC_ADVICE in notice
    assert server.runs["a"].exit_code is None
    sync()
    assert_whole(server.runs["a"], [0])


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("evaluation", 429),
        ("training", 403),
        *(slow("evaluation", fault) for fault in (403, HANG)),
        *(slow("training", fault) for fault in (429, HANG)),
    ],
)
@pytest.mark.extended
def test_artifacts_that_the_server_does_not_take_are_synced_later(
    fault, kind, server, opened, notices, sync, impatient, monkeypatch
):
    monkeypatch.setitem(RESULT, "kind", kind)
    server.fail(fault, "CreateArtifact")
    with opened(steps=[0]) as run:
        run.summary["nested"] = {"value": 1}
    (notice,) = notices
    assert SYNC_ADVICE in notice
    assert not server.runs["a"].produced | server.runs["a"].used
    sync()
    assert_whole(server.runs["a"], [0])
    assert server.runs["a"].summary["nested"] == {"value": 1}


@pytest.mark.parametrize("modes", [("offline", "offline"), slow(("auto", "offline"))])
def test_the_parts_of_a_resumed_run_are_joined(modes, server, opened, sync):
    for mode, steps in zip(modes, ([0, 1], [2, 3]), strict=True):
        with opened(steps=steps, mode=mode):
            pass
    sync()
    assert_whole(server.runs["a"], [0, 1, 2, 3])


@pytest.mark.slow
@pytest.mark.parametrize("first", ["offline", "lost"])
def test_a_late_sync_overwrites_no_row_of_a_later_part(
    first, server, opened, sync, impatient, monkeypatch
):
    with opened(steps=[0], mode="offline" if first == "offline" else "auto") as run:
        server.fail(403)
        run.log({"step": 1})
    server.fail(None)
    monkeypatch.setattr("nca.runs.tracking.session._unreachable_projects", set())
    with opened(steps=[2, 3]) as run:
        assert not run.offline
    sync()
    assert set(server.runs["a"].logged("step")) == {0, 1, 2, 3}


@pytest.mark.parametrize("fate", ["kill", slow("suspend")])
@pytest.mark.parametrize("mode", ["offline", slow("auto")])
def test_the_run_after_a_dead_or_frozen_service_is_whole(
    fate, mode, opened, notices, impatient, monkeypatch
):
    with monkeypatch.context() as patch, opened("a", mode=mode):
        patch.setattr(service, "SERVICE_SECONDS", 3)
        cores = [one for one in psutil.Process().children() if one.name() == "wandb-core"]
        (core,) = (one for one in cores if one.status() != psutil.STATUS_ZOMBIE)
        getattr(core, fate)()
    assert notices and all(notice.startswith("wandb could not") for notice in notices)
    with opened("b", [0], mode=mode):
        pass
    (run,) = read_runs("outputs/b")
    assert (run.logged("step"), run.exit_code) == ([0], 0)


def test_a_failed_start_leaves_the_users_own_run_open(server, opened, impatient):
    with wandb.init(project="theirs", id="own", settings={"x_disable_stats": True}) as own:
        server.fail(403, "UpsertBucket")
        with opened(steps=[0]):
            server.fail(None)
        own.log({"step": 5})
    assert (server.runs["own"].logged("step"), server.runs["own"].exit_code) == ([5], 0)
    assert [run.logged("step") for run in read_runs("outputs")] == [[0]]
