"""Logging a finished evaluation to wandb, from this process or from one beside it.

Importing wandb and starting its service take longer than a verdict does. A second process does
both while the first one measures, and can be ended if it hangs.
"""

import gc
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from nca.runs.results import read_result
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.records import log_result
from nca.runs.tracking.runs import (
    FINISH_SECONDS,
    INIT_SECONDS,
    attempt,
    offline_notice,
    wandb_run,
    warm_up,
)

PATIENCE_SECONDS = INIT_SECONDS + FINISH_SECONDS + 60


def log_evaluation(destination: Destination, folder: Path) -> list[str]:
    """Make a wandb run of the result in `folder`; give the lines that the user should see."""
    notices = [notice] if (notice := offline_notice(destination)) else []
    result = read_result(folder)
    entries, config = result["rules"], result["config"]
    subject = entries[0]["name"] if len(entries) == 1 else f"{len(entries)} rules" * bool(entries)
    name = f"{config['task']['name']} {subject}".strip()[:128]
    with wandb_run(
        destination, folder, job_type="evaluate", name=name, config=config, notify=notices.append
    ) as run:
        log_result(run, folder, result, notify=notices.append)
    return list(dict.fromkeys(notices))


@contextmanager
def background_logger(destination: Destination) -> Iterator[Callable[[Path], list[str]]]:
    """Give `log_evaluation` for one folder, run by a process that starts to get ready now."""
    helper = None
    if destination.name == "wandb":
        with suppress(OSError):  # at a limit on processes, say; then this one does the logging
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, json.dumps(asdict(destination))],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )
    if helper is None:
        yield lambda folder: log_evaluation(destination, folder)
        return
    with helper:
        try:
            yield lambda folder: _hand_over(helper, folder)
        finally:
            helper.kill()


def _hand_over(helper: "subprocess.Popen[str]", folder: Path) -> list[str]:
    notices: list[str] = []
    with attempt("log this run", notices.append):
        try:
            answer, _ = helper.communicate(json.dumps(str(folder)), timeout=PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"no answer in {PATIENCE_SECONDS:.0f} s") from None
        if not answer:
            raise ChildProcessError(f"its process ended with status {helper.returncode}")
        notices += json.loads(answer.splitlines()[-1])
    return notices


def _serve(destination: Destination) -> None:
    with suppress(Exception):  # whatever fails here fails again below, where it is reported
        warm_up()
    gc.freeze()  # the user waits for this process to end, and collecting wandb's modules is slow
    if request := sys.stdin.read():
        print(f"\n{json.dumps(log_evaluation(destination, Path(json.loads(request))))}")


if __name__ == "__main__":
    _serve(Destination(**json.loads(sys.argv[1])))
