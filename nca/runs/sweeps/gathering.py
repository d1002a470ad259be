"""The results of a sweep's runs, read into one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from nca.errors import InputError
from nca.rules.formats.result_file import RESULT_NAME, intact_result
from nca.rules.named import MAX_NAME_LENGTH
from nca.runs.commands.overrides import key_of, parsed
from nca.runs.results.schema import Entry, Failure, Result
from nca.runs.sweeps.plan import Plan, PlannedRun


@dataclass(frozen=True)
class Gathered:
    """The rules' entries, a failure for each run that ended without one, and the other runs.

    `summary` and `files` are those of runs whose findings are about no single rule. The result.json
    of a `damaged` run cannot be read.
    """

    entries: list[Entry] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    unfinished: list[PlannedRun] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    damaged: list[PlannedRun] = field(default_factory=list)

    def require_success(self, total: int) -> None:
        """Raise the first failure among `total` runs. Divergence counts only if all diverged."""
        failed = [failure for failure in self.failures if failure["status"] == "failed"]
        if failed := failed or self.failures * (len(self.failures) == total):
            raise InputError(
                f"{len(failed):,} of {total:,} runs {failed[0]['status']}; "
                f"the first: {failed[0]['error']}"
            )


def gather(folder: Path, plan: Plan) -> Gathered:
    """Read the results of a sweep's runs.

    Args:
        folder: The sweep's folder.
        plan: Its runs; `Plan.read(folder)` gives those of a training sweep.

    Returns:
        What the runs have found. Each entry has the values that were `swept`, and a trained rule's
        also the `provenance` of its run. All paths now start from `folder`.
    """
    found = Gathered()
    for run in plan.runs:
        path = folder / run.folder / RESULT_NAME
        if not path.exists():
            found.unfinished.append(run)
        elif (result := cast(Result | None, intact_result(path))) is None or "status" not in result:
            found.damaged.append(run)
        elif error := plan.mismatch(run, result):
            found.failures.append(_failure(run, "failed", error))
        elif result["status"] != "finished":
            found.failures.append(_failure(run, result["status"], result["error"]))
        else:
            _add_finished_run(found, run, result)
    return found


def swept_values(overrides: Sequence[str]) -> dict[str, Any]:
    """The value that each override gives its key, with its type; None for a deleted key."""
    values = {}
    for line in overrides:
        value = None if line.startswith("~") else parsed(line).value()
        is_infinite = isinstance(value, float) and not math.isfinite(value)
        values[key_of(line)] = str(value) if is_infinite else value  # JSON has no such number
    return values


def _failure(run: PlannedRun, status: str, error: str) -> Failure:
    overrides = list(run.overrides)
    return Failure(
        seed=run.seed, overrides=overrides, folder=run.folder, status=status, error=error
    )


def _add_finished_run(found: Gathered, run: PlannedRun, result: Result) -> None:
    overrides, swept = list(run.overrides), swept_values(run.overrides)
    label = " ".join(line for line in overrides if key_of(line) != "rule")
    for entry in result["rules"]:
        if result["kind"] == "training":
            entry["name"], entry["swept"] = run.name, swept | {"seed": run.seed}
            entry["training"] |= {"seed": run.seed, "overrides": overrides, "folder": run.folder}
            if "provenance" in result:
                entry["provenance"] = result["provenance"]
        else:
            # A file of several rules is swept over as well, and only their names tell them apart.
            named = {"rule": entry["name"]} if "rule" in swept or len(result["rules"]) > 1 else {}
            entry["name"] = f"{entry['name']} {label}".strip()[:MAX_NAME_LENGTH]
            entry["swept"], entry["folder"] = swept | named, run.folder
        if "files" in entry:
            entry["files"] = [f"{run.folder}/{name}" for name in entry["files"]]
        if "rule_file" in entry:
            entry["rule_file"] = f"{run.folder}/{entry['rule_file']}"
        found.entries.append(entry)
    if "summary" in result:
        title = " ".join(f"{key}={value}"[:60] for key, value in swept.items())
        found.summary.extend([title, *(f"  {line}" for line in result["summary"])])
        found.files.extend(f"{run.folder}/{name}" for name in result.get("files", ()))
