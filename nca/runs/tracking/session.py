"""One wandb run from its start to its end, online for as long as the server takes it.

wandb records what a run logs in a file, from which `wandb sync` can upload it. A run has one such
file, here called a part, for each time that it was opened.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nca.runs.tracking.destination import Destination
from nca.runs.tracking.internals import is_synced, mark_synced, run_parts, upload_was_refused
from nca.runs.tracking.service import (
    Notify,
    ask,
    attempt,
    login_standing,
    reason,
    reset,
    seconds,
    within,
)

if TYPE_CHECKING:
    from wandb import Run

INIT_SECONDS = 15.0
FINISH_SECONDS = 30.0
SYNC_ADVICE = "upload later with `wandb sync --include-online <run folder>/wandb`"

# wandb's settings as we want them, wherever the user's environment has no variable for them.
_SETTINGS = {
    "silent": True,
    "console": "off",
    # Surveying the machine takes longer than many of our runs.
    "disable_git": True,
    "x_disable_stats": True,
    "x_disable_meta": True,
    "x_disable_machine_info": True,
    "x_save_requirements": False,
}

# Entities and projects that failed online in this process: a sweep waits for them only once.
_unreachable_projects: set[tuple[str | None, str]] = set()
_online_sessions: dict[Run, Session] = {}


def timeouts() -> tuple[float, float]:
    """The seconds that the server has for taking a run, and for taking the rest of it."""
    start = seconds("WANDB_INIT_TIMEOUT", INIT_SECONDS)
    return start, seconds("WANDB_FINISH_TIMEOUT", FINISH_SECONDS)


def sync_advice() -> str:
    """How to upload a run later, as part of a line."""
    return SYNC_ADVICE.replace("<run folder>", os.environ.get("WANDB_DIR") or "<run folder>")


def deliver(run: Run, what: str, write: Callable[[Run], object], notify: Notify) -> None:
    """Call `write(run)`, which may need the server; `what` names it in a message for `notify`.

    If the server does not take all of the run, `write` is called again, on an offline part. An
    online part has no record of its artifacts, so syncing it alone would leave them out.
    """
    session = _online_sessions.get(run)
    if session is None:
        with attempt(what, notify):
            ask(partial(write, run))
        return
    session.writes.append((what, write))
    if session.fault is None:
        try:
            within(timeouts()[1], partial(write, run))
        except Exception as error:
            session.fault = error


@dataclass
class Session:
    """The state of one run. `arguments` are those of `wandb.init`."""

    destination: Destination
    arguments: dict[str, Any]
    notify: Notify
    fault: Exception | None = None
    writes: list[tuple[str, Callable[[Run], object]]] = field(default_factory=list)

    @property
    def folder(self) -> Path:
        """Where the run's parts are."""
        return Path(self.arguments["dir"], "wandb")

    @property
    def _project(self) -> tuple[str | None, str]:
        return self.destination.entity, self.destination.project

    def start(self, resumed: bool) -> Run | None:
        """Open the run, or give None if wandb is disabled. A `resumed` one may exist already."""
        standing = login_standing()
        if standing == "disabled":
            return None
        wanted = standing == "online" and self.destination.mode != "offline"
        if wanted and self._project not in _unreachable_projects:
            earlier = self._parts()
            try:
                # A first part does not resume, so that syncing it replaces the rows that the
                # server has already, and does not repeat them.
                run = self._init(None, "allow" if resumed or earlier else None)
            except Exception as error:
                self._go_offline("is offline, as its server took no run", error)
                for part in self._parts() - earlier:
                    part.unlink()  # `wandb sync` would take it for a run that crashed
                if not reset():
                    self.arguments["id"] += "-offline"  # the service still holds the old one
            else:
                _online_sessions[run] = self
                return run
        return self._init("offline", "allow")

    def finish(self, run: Run, exit_code: int) -> None:
        """Close the run. If the server did not take all of it, leave the rest for `wandb sync`."""
        if _online_sessions.pop(run, None) is None:
            return _close(run, exit_code)
        summary = {}
        try:
            summary = ask(partial(_copied, run.summary))
            _close(run, exit_code)
            if self.fault is None:
                return self._confirm_upload(run)
        except Exception as error:
            self.fault = self.fault or error
        self._go_offline("could not upload all of a run", self.fault)
        reset()
        if self.writes:
            rest = self._init("offline", "allow")
            # The summary of an offline part replaces that of the parts before it.
            carried = ("log the summary", lambda run: run.summary.update(summary))
            for what, write in [carried, *self.writes]:
                deliver(rest, what, write, self.notify)
            _close(rest, exit_code)

    def _init(self, mode: str | None, resume: str | None) -> Run:
        """Open a part. The `mode` None is the user's own, which is online."""
        import wandb

        login_standing()  # starts the service again after a reset
        start, finish = timeouts()
        settings: dict[str, Any] = {
            key: value for key, value in _SETTINGS.items() if not _has_variable(key)
        }
        settings |= {"init_timeout": start, "finish_timeout": finish, "finish_timeout_raises": True}
        arguments: dict[str, Any] = self.arguments | {
            "mode": mode,
            "resume": resume if mode or not _has_variable("resume") else None,
            "reinit": "create_new",
            "settings": wandb.Settings(**settings),
        }
        return ask(partial(wandb.init, **arguments), start)

    def _go_offline(self, what: str, error: Exception) -> None:
        _unreachable_projects.add(self._project)
        self.notify(f"wandb {what} ({reason(error)}); {sync_advice()}.")

    def _confirm_upload(self, run: Run) -> None:
        """Mark a part that has arrived whole as synced, so that `wandb sync` leaves it out."""
        if upload_was_refused(run):
            raise ConnectionError("its server refused some of it")
        own = Path(run.settings.sync_file)
        # The sync of an earlier part may overwrite this one's rows, which must then follow again.
        if all(is_synced(part) for part in self._parts() if part.parent != own.parent):
            mark_synced(own)

    def _parts(self) -> set[Path]:
        return run_parts(self.folder, self.arguments["id"])


def _close(run: Run, exit_code: int) -> None:
    try:
        ask(partial(run.finish, exit_code=exit_code), timeouts()[1])
    except Exception:
        reset()
        raise


def _copied(summary: Any) -> Any:
    """A run's summary as plain dictionaries."""
    if not hasattr(summary, "keys"):
        return summary
    return {key: _copied(value) for key, value in dict(summary).items()}


def _has_variable(setting: str) -> bool:
    """wandb reads x_disable_stats from WANDB_X_DISABLE_STATS or from WANDB__DISABLE_STATS."""
    spellings = (setting, setting.removeprefix("x"))
    return any(os.environ.get(f"WANDB_{spelling.upper()}") for spelling in spellings)
