"""Opening and closing wandb runs, so that wandb never prompts, hangs or costs a result."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nca.rules.formats.runs import CHECKPOINT_NAME
from nca.runs.results import flatten, plain
from nca.runs.results.provenance import provenance
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.service import Notify, attempt, environment, login_standing
from nca.runs.tracking.session import (
    FINISH_SECONDS,
    INIT_SECONDS,
    SYNC_ADVICE,
    Session,
    sync_advice,
)

if TYPE_CHECKING:
    from wandb import Run

__all__ = [
    "CHECKPOINT_NAME",
    "FINISH_SECONDS",
    "INIT_SECONDS",
    "SYNC_ADVICE",
    "Notify",
    "attempt",
    "login_standing",
    "offline_notice",
    "wandb_run",
    "warm_up",
]

_POINTER_NAME = "wandb.txt"  # in a run's folder, it says where WANDB_DIR has put the run's logs


def offline_notice(destination: Destination) -> str | None:
    """The line for a user who did not ask to be offline, and is. A command says it once."""
    if destination.name != "wandb" or destination.mode == "offline":
        return None
    notices: list[str] = []
    with attempt("start", notices.append):
        if login_standing() == "no login":
            notices.append(f"wandb is offline, as there is no login; {sync_advice()}.")
    return notices[0] if notices else None


def warm_up() -> None:
    """Do the slow part of opening a run, which needs no folder: imports and wandb's service."""
    login_standing()


@contextmanager
def wandb_run(
    destination: Destination,
    folder: Path,
    *,
    job_type: str,
    name: str,
    config: Mapping[str, Any],
    notify: Notify,
    run_id: str | None = None,
) -> Iterator[Run | None]:
    """A run whose files are in `folder`/wandb, closed whatever happens; None if there is none.

    `name` and `job_type` hold unless the user chose others. With `run_id`, the run goes on where
    an earlier one of that id stopped. Every fault of wandb is one line for `notify`.
    Its config is `config`, with this process's provenance unless `config` has one under that key.
    """
    if destination.name != "wandb":
        yield None
        return
    made_by = config.get("provenance") or provenance()
    arguments = {
        "project": destination.project,
        "entity": destination.entity,
        "group": destination.group,
        "tags": destination.tags,
        # A sweep's own run keeps its name, which tells it from the runs that it sums up.
        "name": name if job_type == "sweep" else destination.run_name or name,
        "id": destination.run_id or run_id or uuid.uuid4().hex[:12],
        "job_type": os.environ.get("WANDB_JOB_TYPE") or job_type,
        "dir": Path(os.environ.get("WANDB_DIR") or folder).expanduser().absolute(),
        "config": flatten(plain({**config, "provenance": made_by}), "/"),
    }
    session = Session(destination, arguments, notify)
    # wandb's copies of tables and artifacts stay beside the run, not in the home folder.
    staging = os.environ.get("WANDB_DATA_DIR") or str(session.folder)
    with environment({"WANDB_DATA_DIR": staging}):
        run, exit_code = None, 1
        with attempt("start", notify):
            resumed = bool(destination.run_id) or _was_opened(folder)
            if os.environ.get("WANDB_DIR"):
                (folder / _POINTER_NAME).write_text(f"{session.folder}\n", encoding="utf-8")
            run = session.start(resumed)
        try:
            yield run
            exit_code = 0
        finally:
            if run is not None:
                with attempt("finish", notify):
                    session.finish(run, exit_code)


def _was_opened(folder: Path) -> bool:
    """Whether the training in `folder` has had a wandb run, even if that run's files are gone.

    A checkpoint alone does not tell: a seed that trained in a pack has one before it is logged.
    """
    was_logged = (folder / "wandb").exists() or (folder / _POINTER_NAME).exists()
    return was_logged and (folder / CHECKPOINT_NAME).exists()
