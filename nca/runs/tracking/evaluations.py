"""Logging a finished evaluation, from this process or from one beside it.

Importing wandb and starting its service take longer than a verdict does. A second process does
both while the first one measures.
"""

import gc
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nca.runs.results import Result, flatten, read_result
from nca.runs.tracking.custom import make_logger
from nca.runs.tracking.destination import MAX_LABEL_LENGTH, Destination
from nca.runs.tracking.records import log_result, summary
from nca.runs.tracking.runs import offline_notice, wandb_run, warm_up
from nca.runs.tracking.service import attempt
from nca.runs.tracking.session import timeouts

PATIENCE_SECONDS = 240.0  # for the second process, beyond the time that the server has


def log_evaluation(destination: Destination, folder: Path) -> list[str]:
    """Log the result in `folder` as one run; give the lines that the user should see."""
    notices = [notice] if (notice := offline_notice(destination)) else []
    result = read_result(folder)
    if destination.custom:
        with attempt("log this run", notices.append, who="The logger"):
            _log_with_lightning(destination.custom, folder, result)
        return notices
    entries, config = result["rules"], _config(result)
    subject = entries[0]["name"] if len(entries) == 1 else f"{len(entries)} rules" * bool(entries)
    name = f"{config['task']['name']} {subject}".strip()[:MAX_LABEL_LENGTH]
    with wandb_run(
        destination, folder, job_type="evaluate", name=name, config=config, notify=notices.append
    ) as run:
        log_result(run, folder, result, notify=notices.append)
    return list(dict.fromkeys(notices))


def _config(result: Result) -> dict[str, Any]:
    """The settings with the stored provenance, as the process that logs may not be the command."""
    return {**result["config"], "provenance": result.get("provenance")}


def _log_with_lightning(keys: Mapping[str, Any], folder: Path, result: Result) -> None:
    numbers = {k: float(v) for k, v in summary(result).items() if isinstance(v, int | float)}
    logger = make_logger(keys, folder)
    logger.log_hyperparams(flatten(_config(result), "/"))
    logger.log_metrics(numbers, step=0)
    logger.finalize("success")


@contextmanager
def background_logger(destination: Destination) -> Iterator[Callable[[Path], list[str]]]:
    """Give `log_evaluation` for one folder, run by a process that starts to get ready now."""
    process = None
    if destination.name == "wandb":
        with suppress(OSError):  # at a limit on processes, say; then this one does the logging
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, json.dumps(asdict(destination))],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )
    if process is None:
        yield lambda folder: log_evaluation(destination, folder)
        return
    with process:
        try:
            yield lambda folder: _log_in_second_process(process, folder)
        finally:
            process.kill()


def _log_in_second_process(process: "subprocess.Popen[str]", folder: Path) -> list[str]:
    notices: list[str] = []
    start, finish = timeouts()
    patience = PATIENCE_SECONDS + start + 2 * finish
    with attempt("log this run", notices.append):
        try:
            answer, _ = process.communicate(json.dumps(str(folder)), timeout=patience)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"no answer in {patience:.0f} s") from None
        if not answer:
            raise ChildProcessError(f"its process ended with status {process.returncode}")
        notices += json.loads(answer.splitlines()[-1])
    return notices


def _run_second_process(destination: Destination) -> None:
    with suppress(Exception):  # whatever fails here fails again below, where it is reported
        warm_up()
    gc.freeze()  # the user waits for this process to end, and collecting wandb's modules is slow
    if request := sys.stdin.read():
        print(f"\n{json.dumps(log_evaluation(destination, Path(json.loads(request))))}")


if __name__ == "__main__":
    _run_second_process(Destination(**json.loads(sys.argv[1])))
