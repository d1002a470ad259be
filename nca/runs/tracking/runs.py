"""Opening and closing wandb runs, so that wandb never prompts, hangs or costs a result."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from nca.runs.flat import flatten
from nca.runs.results import plain
from nca.runs.tracking.destination import Destination

if TYPE_CHECKING:
    from wandb import Run

INIT_SECONDS = 15.0
FINISH_SECONDS = 120.0
SYNC_ADVICE = "upload later with `wandb sync <run folder>/wandb/offline-run-*`"

Notify = Callable[[str], object]

# Destinations that failed online in this process: a sweep waits for a dead server only once.
_unreachable: set[Destination] = set()


@contextmanager
def attempt(what: str, notify: Notify) -> Iterator[None]:
    """Turn any failure of wandb inside into one line."""
    try:
        yield
    except Exception as error:
        reason = " ".join(str(error).split())[:160] or type(error).__name__
        notify(f"wandb could not {what} ({reason}); the files on disk are not affected.")


@cache
def login_standing() -> Literal["online", "offline", "disabled", "no login"]:
    """What the user's own wandb settings and login allow. Asks no server."""
    os.environ.setdefault("WANDB_SILENT", "true")
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    import wandb

    mode = wandb.setup().settings.mode
    os.environ.pop("WANDB_SERVICE", None)  # workers and cluster jobs start a service of their own
    if mode in ("offline", "dryrun", "disabled"):
        return "disabled" if mode == "disabled" else "offline"
    try:
        return "online" if wandb.login(prompt=False, verify=False) else "no login"
    except wandb.Error:
        return "no login"


def offline_notice(destination: Destination) -> str | None:
    """The line for a user who did not ask to be offline, and is. A command says it once."""
    if destination.name != "wandb" or destination.mode == "offline":
        return None
    notices: list[str] = []
    with attempt("start", notices.append):
        if login_standing() == "no login":
            notices.append(f"wandb is offline, as there is no login; {SYNC_ADVICE}.")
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

    With `run_id`, an online run goes on where an earlier one of that id stopped.
    """
    if destination.name != "wandb":
        yield None
        return
    run = None
    with _staged_in(folder / "wandb"):
        with attempt("start", notify):
            details = {"job_type": job_type, "name": name, "id": run_id}
            run = _open(destination, folder, flatten(plain(config), "/"), details, notify)
        exit_code = 1
        try:
            yield run
            exit_code = 0
        finally:
            if run is not None:
                with attempt("finish", notify):
                    run.finish(exit_code=exit_code)


def _open(
    destination: Destination,
    folder: Path,
    config: dict[str, Any],
    details: dict[str, Any],
    notify: Notify,
) -> Run | None:
    standing = login_standing()
    if standing == "disabled":
        return None
    import wandb

    def start(mode: Literal["online", "offline"]) -> Run:
        return wandb.init(
            project=destination.project,
            entity=destination.entity,
            group=destination.group,
            dir=folder,
            config=config,
            mode=mode,
            resume="allow" if details["id"] and mode == "online" else None,
            reinit="create_new",
            settings=wandb.Settings(
                silent=True,
                console="off",
                init_timeout=INIT_SECONDS,
                finish_timeout=FINISH_SECONDS,
                finish_timeout_raises=True,
                # Surveying the machine takes longer than many of our runs.
                disable_git=True,
                x_disable_stats=True,
                x_disable_meta=True,
                x_disable_machine_info=True,
                x_save_requirements=False,
            ),
            **details,
        )

    if standing == "online" and destination.mode != "offline" and destination not in _unreachable:
        try:
            return start("online")
        except wandb.Error as error:
            _unreachable.add(destination)
            reason = " ".join(str(error).split())[:160]
            notify(f"wandb is offline, as its server took no run ({reason}); {SYNC_ADVICE}.")
    return start("offline")


@contextmanager
def _staged_in(folder: Path) -> Iterator[None]:
    """Keep wandb's copies of tables and artifacts beside the run, not in the home folder."""
    if "WANDB_DATA_DIR" in os.environ:
        yield
        return
    os.environ["WANDB_DATA_DIR"] = str(folder.absolute())
    try:
        yield
    finally:
        del os.environ["WANDB_DATA_DIR"]
