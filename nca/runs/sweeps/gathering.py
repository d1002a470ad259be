"""The results of a sweep's runs, read into one."""

from dataclasses import dataclass, field
from pathlib import Path

from nca.errors import InputError
from nca.rules.named import MAX_NAME_LENGTH
from nca.runs.commands.overrides import key_of, parsed
from nca.runs.ownership import stored_result
from nca.runs.results import Entry
from nca.runs.sweeps.plan import Plan, PlannedRun


@dataclass(frozen=True)
class Gathered:
    """The rules' entries, a failure for each run that ended without one, and the other runs.

    `summary` and `files` are those of runs whose findings are about no single rule.
    """

    entries: list[Entry] = field(default_factory=list)
    failures: list[Entry] = field(default_factory=list)
    unfinished: list[PlannedRun] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)

    def require_success(self, total: int) -> None:
        """Raise the first failure among `total` runs. To diverge is none, unless all runs did."""
        failed = [failure for failure in self.failures if failure["status"] == "failed"]
        if failed := failed or self.failures * (len(self.failures) == total):
            raise InputError(
                f"{len(failed):,} of {total:,} runs {failed[0]['status']}; "
                f"the first: {failed[0]['error']}"
            )


def gather(folder: Path, plan: Plan) -> Gathered:
    """Read the results of the plan's runs. Paths in them now start from `folder`."""
    found = Gathered()
    for run in plan.runs:
        result = stored_result(folder / run.folder)
        origin = {"seed": run.seed, "overrides": list(run.overrides), "folder": run.folder}
        if result is None:
            found.unfinished.append(run)
            continue
        if result["status"] != "finished":
            found.failures.append(origin | {key: result[key] for key in ("status", "error")})
            continue
        label = " ".join(line for line in run.overrides if key_of(line) != "rule")
        for entry in result["rules"]:
            if result["kind"] == "training":
                entry |= {"name": run.name, "training": entry["training"] | origin}
            else:
                name = f"{entry['name']} {label}".strip()[:MAX_NAME_LENGTH]
                entry |= {"name": name, "folder": run.folder}
            found.entries.append(_relocated(entry, run.folder))
        if "summary" in result:
            title = " ".join(
                f"{key_of(line)}={parsed(line).value()}"[:60] for line in run.overrides
            )
            found.summary.extend([title, *(f"  {line}" for line in result["summary"])])
            found.files.extend(_relocated(result, run.folder).get("files", ()))
    return found


def _relocated(owner: Entry, inside: str) -> Entry:
    if "files" in owner:
        owner["files"] = [f"{inside}/{name}" for name in owner["files"]]
    if "rule_file" in owner:
        owner["rule_file"] = f"{inside}/{owner['rule_file']}"
    return owner
