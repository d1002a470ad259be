"""One training run, from its request to the files in its folder and its wandb run."""

from __future__ import annotations

import errno
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from hydra.core.hydra_config import HydraConfig

from nca.atomic import write_text
from nca.errors import InputError
from nca.progress import Progress, silent
from nca.rules import NamedRule, load_rules, save_rule
from nca.runs.commands.jobs import Callbacks
from nca.runs.failures import explain
from nca.runs.ownership import claim, stored_result
from nca.runs.perturbations import description_of
from nca.runs.results import Result, plain, write_result
from nca.runs.results.findings import Findings, ResultFolder
from nca.runs.results.provenance import provenance, revised_provenance
from nca.runs.tracking.records import log_result
from nca.runs.tracking.runs import Notify, wandb_run
from nca.training import DivergenceError
from nca.training.command.request import Request
from nca.training.settings.parts import NETWORK

if TYPE_CHECKING:
    from wandb import Run

TRACEBACK_NAME = "traceback.txt"
_REVISED = ("thresholds", "verdict_version")  # a new judgement may be without them


def train(
    request: Request, folder: Path, *, name: str, notify: Notify, progress: Progress = silent
) -> Result:
    """Start or resume a run in a locked folder. An error is recorded, and then raised.

    A run that has ended under an earlier version is judged again, and not trained again.
    """
    request = replace(request, placement=request.devices())
    with wandb_run(
        request.destination,
        folder,
        job_type="train",
        name=name[:128],
        config=request.config,
        notify=notify,
        run_id=claim(folder, request.config, request.start),
    ) as run:
        stored = stored_result(folder) or {}
        try:
            if stored and (judge := revision(stored)):
                (named,) = load_rules(folder)
                findings = judge(named.rule, engine=request.verdict_engine())
                kept = {key: one for key, one in stored["rules"][0].items() if key not in _REVISED}
                entry = kept | ResultFolder(folder).store(findings)
                found = stored | {"rules": [entry], "provenance": revised_provenance(stored)}
            else:
                found = _trained(request, folder, name, run, notify, progress)
        except Exception as error:
            if not (_out_of_space(error) or stored.get("rules")):
                failure = _publish(request, folder, _failure(folder, error))
                log_result(run, folder, failure, notify=notify)
            raise
        (folder / TRACEBACK_NAME).unlink(missing_ok=True)
        result = _publish(request, folder, found)
        log_result(run, folder, result, notify=notify)
        return result


def try_parts(request: Request) -> list[str]:
    """Refuse the user's parts now, unless an epoch runs with them; give lines on how they run."""
    if not (settings := request.settings).parts:
        return []
    from nca.training.command.trials import trial_epoch  # loads torch

    keys = ", ".join(part.key for part in settings.parts)
    path = trial_epoch(settings)
    lines = [f"Your own parts: {keys}. Seeds train one by one; on the CPU they run on {path}."]
    if settings.part(NETWORK):
        lines.append(
            "model.width, .depth, .activation, .bias and the keys of the first weights are for "
            "the built-in network; give yours its own under model.network."
        )
    return lines


def hydra_callbacks() -> Callbacks:
    """Hydra's callbacks of the job at hand; outside of Hydra, those of the packaged config."""
    return Callbacks.of(HydraConfig.get() if HydraConfig.initialized() else None, "train")


def revision(result: Result, callbacks: Callbacks | None = None) -> Callable[..., Findings] | None:
    """What judges the rule of a stored `result` again, if one of Hydra's callbacks asks for it."""
    answers = (callbacks or hydra_callbacks()).on_stored_result(result=result)
    return next(filter(None, answers), None)


def record_failure(request: Request, folder: Path, message: str) -> None:
    """Write the result of a run that could not do so itself."""
    if (stored_result(folder) or {}).get("rules"):
        raise InputError(f"the rule in {folder} is kept, but was not judged again: {message}")
    claim(folder, request.config, request.start)
    _publish(request, folder, {"status": "failed", "error": message, "rules": []})


def _out_of_space(error: Exception) -> bool:
    """A full disk is no fault of the run that meets it."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def _trained(
    request: Request, folder: Path, name: str, run: Run | None, notify: Notify, progress: Progress
) -> Result:
    from nca.training.command.fitting import fit  # loads torch, which a finished run does without

    rule, findings = fit(request, folder, run, notify=notify, progress=progress)
    shelf = ResultFolder(folder)
    entry = shelf.entry(NamedRule(name, rule), "") | shelf.store(findings)
    if "rule_file" not in entry:
        save_rule(rule, folder / "rule")
    found: Result = {"status": "finished", "devices": plain(request.devices())}
    if perturbation := description_of(request.settings.perturbation):
        found["perturbation"] = entry["perturbation"] = perturbation
    if caveats := request.settings.caveats():
        found["caveats"] = caveats
    return found | {"rules": [entry]}


def _failure(folder: Path, error: Exception) -> Result:
    if isinstance(error, DivergenceError):
        return {"status": "diverged", "error": str(error), "rules": []}
    message = explain(error)
    if message is None:
        write_text(folder / TRACEBACK_NAME, "".join(traceback.format_exception(error)))
        message = f"{type(error).__name__}: {str(error)[:300]} (see {TRACEBACK_NAME})"
    return {"status": "failed", "error": message, "rules": []}


def _publish(request: Request, folder: Path, found: Result) -> Result:
    outline = {"kind": "training", "seed": request.settings.seed, "config": request.config}
    result = plain({**outline, "provenance": provenance(), **found})
    hydra_callbacks().on_result(folder=folder, result=result)
    return write_result(folder, result)  # last, so that it vouches for the other files
