"""The rules of our own output: a result, a run's folder, or a sweep's, finished or not."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nca.capacity import require_memory
from nca.errors import InputError, shown
from nca.rules.composite import AnyRule, tabulated
from nca.rules.formats.binary import read_as_stored, read_binary
from nca.rules.formats.decoding import read_text
from nca.rules.formats.listing import read_listing
from nca.rules.formats.notation import parse_rule
from nca.rules.formats.remarks import remark
from nca.rules.formats.result_file import RESULT_NAME, intact_result, read_result
from nca.rules.named import NamedRule, named, require_rule_count

CHECKPOINT_NAME = "last.ckpt"
_PLAN_NAME = "plan.json"
_CHECKED_RULE = re.compile(r"epoch(\d+)\.(?:txt|npz)")
_LARGEST_TABLE_BYTES = 512**3


def _stored_rule(entry: Mapping[str, Any], folder: Path) -> AnyRule:
    relative = Path(str(entry["rule_file"]))
    if relative.is_absolute() or ".." in relative.parts:
        raise InputError(f"its rule_file {shown(str(relative))} is outside the folder; move it in")
    require_memory(3 * _LARGEST_TABLE_BYTES, "one more large table", "give fewer runs")
    stored = (read_as_stored(folder / relative) or [])[:1]
    rules = list(map(tabulated, stored))
    if entry["rule"] not in map(str, stored + rules):
        raise InputError(f"{folder / relative} holds another rule; restore it, or give it directly")
    return rules[0]


def result_rules(result: Mapping[str, Any], path: Path) -> list[NamedRule]:
    """The rules that a checked result lists, which may be none."""
    entries = result.get("rules", [])
    require_rule_count(len(entries), path)
    rules = []
    for entry in entries:
        try:
            if entry.get("rule_file"):
                rules.append(named(_stored_rule(entry, path.parent), entry["name"]))
            else:
                rules.append(parse_rule(entry["rule"], entry["name"]))
        except InputError as error:
            raise InputError(f"{path}, rule {shown(entry['name'])}: {error}") from error
    return rules


def no_rule_error(result: Mapping[str, Any], path: Path) -> InputError:
    """The error that says why the result at `path` lists no rule."""
    if result.get("status") == "diverged":
        return InputError(
            f"{path} holds no rule, as its training diverged; train again with another seed or a "
            "lower learning rate"
        )
    if result.get("status") == "failed":
        cause = shown(result.get("error", "no cause given"))
        return InputError(f"{path} holds no rule, as its run failed ({cause}); run it again")
    return InputError(f"{path} lists no rule; give the result of a run that found or measured one")


def _listed_folders(sweep: Mapping[str, Any], folder: Path) -> set[Path]:
    trainings = (entry.get("training") for entry in sweep.get("rules", []))
    return {folder / str(run.get("folder")) for run in trainings if isinstance(run, dict)}


def _in_counting_order(path: Path) -> list[str]:
    """A key under which seed 2 comes before seed 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), path.as_posix()).split("/")


def _readable(path: Path) -> dict[str, Any]:
    """One of a sweep's results. A damaged one is named, and costs none of the others."""
    if (result := intact_result(path)) is None:
        remark(f"{path} is cut short or damaged; the sweep's own command makes it again")
    return result or {}


def _checked_rules(folder: Path) -> list[NamedRule]:
    """The rules that a run stored at its checks, in the order of their epochs."""
    matches = [(path, _CHECKED_RULE.fullmatch(path.name)) for path in folder.iterdir()]
    stored = sorted((int(match[1]), path) for path, match in matches if match)
    require_rule_count(len(stored), folder)
    rules = []
    for epoch, path in stored:
        found = read_binary(path) or [one.rule for one in read_listing(read_text(path), path)]
        rules += [named(rule, f"epoch {epoch}") for rule in found]
    return rules


def _sweep_rules(folder: Path, sweep: Mapping[str, Any]) -> list[NamedRule]:
    """The rules in the sweep's own result, and those of runs that have ended since."""
    rules = result_rules(sweep, folder / RESULT_NAME)
    listed = _listed_folders(sweep, folder)
    paths = [*folder.glob(f"*/{RESULT_NAME}"), *folder.glob(f"*/*/{RESULT_NAME}")]
    require_rule_count(len(paths), folder)
    later: list[tuple[NamedRule, Path]] = []
    for path in sorted(paths, key=_in_counting_order):
        if path.parent not in listed and (result := _readable(path)).get("kind") == "training":
            seed, name = result.get("seed"), path.parent.name
            if seed is not None and re.fullmatch(r"seed\d+", name) and name != f"seed{seed}":
                remark(f"{path.parent} holds a run with seed={shown(seed)}, and is left out")
            else:
                later += [(entry, path.parent) for entry in result_rules(result, path)]
    uses = Counter(entry.name for entry in rules) + Counter(entry.name for entry, _ in later)
    return rules + [
        entry if uses[entry.name] == 1 else named(entry.rule, run.relative_to(folder).as_posix())
        for entry, run in later
    ]


def read_folder(folder: Path) -> list[NamedRule]:
    """The rules of a run's, an evaluation's or a sweep's folder, or of a run's checks."""
    path = folder / RESULT_NAME
    read = _readable if (folder / _PLAN_NAME).exists() else read_result
    result = read(path) if path.exists() else {}
    if result.get("kind", "evaluation" if result else "sweep") != "sweep":
        rules = result_rules(result, path)
    elif not result and (folder / CHECKPOINT_NAME).exists():
        rules = [named(rule) for rule in read_binary(folder / CHECKPOINT_NAME) or []]
    else:
        rules = _sweep_rules(folder, result) or _checked_rules(folder)
    if rules:
        return rules
    if result:
        raise no_rule_error(result, path)
    raise InputError(
        f"{folder} holds no run that has ended with a rule; give a run's or sweep's folder"
    )
