"""All that we rely on in wandb beyond its public interface, as of wandb 0.32.

wandb has no call that says whether its server took the whole of a run, that lists a run's files, or
that marks one as uploaded. tests/nca/runs/tracking/test_internals.py tries each function here
against the installed wandb, and names the one that a new release has broken.
"""

from __future__ import annotations

import re
from contextlib import suppress
from glob import escape
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

if TYPE_CHECKING:
    from wandb import Run

# The parts of wandb's service that send the rows, the files, and the config and name of a run.
_REFUSED = re.compile(r'"level":"ERROR[^"]*","msg":"(filestream: fatal|runfiles|runupserter)')


def upload_was_refused(run: Run) -> bool:
    """Whether the server refused some of a finished run for good. `finish` does not raise then."""
    log = Path(run.settings.log_internal).read_text(encoding="utf-8", errors="replace")
    return bool(_REFUSED.search(log))


def run_parts(wandb_folder: Path, run_id: str) -> set[Path]:
    """The files that `wandb sync` would upload for a run: one for each time that it was opened."""
    return set(wandb_folder.glob(f"*run-*/run-{escape(run_id)}.wandb"))


def is_synced(part: Path) -> bool:
    """Whether `wandb sync` leaves this part out."""
    return _sync_marker(part).exists()


def mark_synced(part: Path) -> None:
    """Make `wandb sync --include-online` leave this part out, as it does one that it has sent."""
    _sync_marker(part).touch()


def _sync_marker(part: Path) -> Path:
    return part.with_suffix(".wandb.synced")


def kill_service() -> None:
    """Kill this process's wandb service. `wandb.teardown` would wait for ever for a frozen one."""
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if child.name() == "wandb-core":
                child.kill()
