"""task=census: the census and the leaderboard of a sweep, or of any set of rules."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.judgement import judge
from evaluation.tasks.standings import standings
from nca.rules import NamedRule
from nca.rules.formats.result_file import RESULT_NAME, intact_result
from nca.runs.ownership import PLAN_NAME
from nca.runs.results import plain, rule_entry
from nca.runs.sweeps.gathering import Gathered, gather
from nca.runs.sweeps.plan import Plan


def measure_set(rules: Sequence[NamedRule], context: Context) -> Findings:
    """The standings of a sweep from its stored verdicts; any other `rules` are judged first."""
    folder = Path(context.source or "").expanduser()
    if os.path.isfile(folder / PLAN_NAME):  # noqa: PTH113 (Path.is_file raises on 512 digits)
        return _of_sweep(folder)
    entries = []
    for named in rules:
        found = judge(named.rule, seed=context.seed, engine=context.engine)
        entries.append(plain({**rule_entry(named), **found.numbers, "summary": found.lines}))
        context.progress(len(entries) / len(rules))
    return standings(Gathered(entries))


def _of_sweep(folder: Path) -> Findings:
    plan = Plan.read(folder)
    found = gather(folder, plan)
    for entry in found.entries:  # this result lies elsewhere, and its paths would lead nowhere
        del entry["training"]["folder"]
        entry.pop("files", None)
        entry.pop("rule_file", None)
    findings = standings(found)
    # `rule=` took the rules of the listed runs from the sweep's own result. It has read the files
    # of the other runs, and has already named those that are damaged.
    own_result = intact_result(folder / RESULT_NAME) or {}
    listed = {entry["training"]["folder"] for entry in own_result.get("rules", ())}
    named = [f" {run.folder}/{RESULT_NAME} " for run in found.damaged if run.folder not in listed]
    lines = [line for line in findings.lines if not any(path in line for path in named)]
    if named:
        lines.append(f"Runs whose result is damaged, and that are not counted: {len(named):,}")
    ended = {path.parent for path in folder.glob(f"*/*/{RESULT_NAME}")}
    if others := len(ended - {folder / run.folder for run in plan.runs}):
        lines.append(f"Runs of earlier commands in this folder, which are not counted: {others:,}")
    return replace(findings, lines=lines)
