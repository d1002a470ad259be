"""The table that compares the rules of a result. It has the columns that were measured."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from evaluation.report import wording
from nca.runs.headline import worse_bias

Entry = Mapping[str, Any]
MAX_RULES = 2000  # in one page, where each takes 5 to 10 kB
MAX_THRESHOLD_COLUMNS = 6
_RANKS = {True: 2, None: 1, False: 0}


class Cell(NamedTuple):
    """`order` is what the column sorts by; `tone` is yes, no or undecided for a verdict."""

    text: str = ""
    order: float | None = None
    tone: str = ""


class Setting(NamedTuple):
    """What two thresholds must share to stand in one column."""

    method: str
    update: str
    eta: float
    alpha: float
    version: int = 1


@dataclass(frozen=True)
class Column:
    """A column's heading, and the function that gives an entry's cell."""

    title: str
    detail: str
    cell: Callable[[Entry], Cell]


@dataclass(frozen=True)
class Row:
    """A rule's entry and its cells."""

    entry: Entry
    cells: list[Cell]


@dataclass(frozen=True)
class Leaderboard:
    """The rows are in falling order of the column `ranked_by`, or as given if that is None."""

    columns: list[Column]
    rows: list[Row]
    ranked_by: Column | None
    left_out: int


def leaderboard(rules: Sequence[Entry]) -> Leaderboard:
    """The table of these entries of a result, best first."""
    thresholds = _threshold_columns(rules)
    candidates = [
        *thresholds,
        Column("Memory", "sync", partial(_memory, "sync")),
        Column("Memory", "async", partial(_memory, "async")),
        Column("Mean field", "threshold", _mean_field),
        Column("Proved", "", partial(_flag, "certified")),
        Column("Monotone", "", partial(_flag, "monotone")),
        Column("Symmetric", "", partial(_flag, "self_dual")),
        Column("Remark", "", lambda entry: Cell("not measured" if entry.get("error") else "")),
        Column("Last loss", "", _last_loss),
        Column("Overrides", "", partial(_overrides, _shared_overrides(rules))),
    ]
    columns = [one for one in candidates if any(one.cell(entry).text for entry in rules)]
    rows = [Row(entry, [column.cell(entry) for column in columns]) for entry in rules]
    ranked_by = next((column for column in thresholds if column in columns), None)
    if ranked_by is not None:
        place = columns.index(ranked_by)
        rows.sort(key=lambda row: (row.cells[place].order is None, -(row.cells[place].order or 0)))
    return Leaderboard(columns, rows[:MAX_RULES], ranked_by, max(0, len(rows) - MAX_RULES))


def _threshold_columns(rules: Sequence[Entry]) -> list[Column]:
    counts = Counter(_setting(found) for entry in rules for found in entry.get("thresholds") or ())
    settings = [setting for setting, _ in counts.most_common(MAX_THRESHOLD_COLUMNS)]
    settings.sort(key=lambda setting: -setting.version)  # the newest estimator ranks the rules
    columns = [
        Column(f"η = {wording.signed(setting.eta)}", _detail(setting), partial(_threshold, setting))
        for setting in settings
    ]
    for setting in settings:
        opposite = setting._replace(eta=-1.0)
        if setting.eta == 1 and opposite in settings:
            worse = Column("Worse bias", _detail(setting), partial(_worse, setting))
            return [worse, *columns]
    return columns


def _setting(threshold: Entry) -> Setting:
    return Setting(
        threshold.get("method", ""),
        threshold.get("update", "sync"),
        threshold.get("eta", 0.0),
        threshold.get("alpha", 1.0),
        threshold.get("version", 1),
    )


def _detail(setting: Setting) -> str:
    synchronicity = "" if setting.alpha == 1 else f", α = {setting.alpha:g}"
    return f"{wording.estimator(setting.method, setting.version)}, {setting.update}{synchronicity}"


def _threshold(setting: Setting, entry: Entry) -> Cell:
    measured = {_setting(found): found for found in entry.get("thresholds") or ()}
    return _figure(measured.get(setting))


def _worse(setting: Setting, entry: Entry) -> Cell:
    alike = [
        one for one in entry.get("thresholds") or () if _setting(one).version == setting.version
    ]
    return _figure(
        worse_bias(alike, method=setting.method, update=setting.update, alpha=setting.alpha)
    )


def _figure(found: Entry | None) -> Cell:
    if not found:
        return Cell()
    if wording.finite(found.get("p_c")) is None:
        return Cell("none")
    return Cell(wording.percent(found["p_c"], found.get("error")), found["p_c"])


def _memory(update: str, entry: Entry) -> Cell:
    memory = entry.get("memory") or {}
    if update not in memory:
        return Cell()
    answer = wording.answer(memory[update])
    return Cell(answer, _RANKS[memory[update]], answer)


def _flag(key: str, entry: Entry) -> Cell:
    value = entry.get(key)
    return Cell() if value is None else Cell(wording.answer(value), _RANKS[value])


def _mean_field(entry: Entry) -> Cell:
    p_c = wording.mean_field_threshold(entry)
    return Cell() if p_c is None else Cell(wording.percent(p_c), p_c)


def _last_loss(entry: Entry) -> Cell:
    curve = (entry.get("training") or {}).get("loss")
    loss = wording.finite(curve[-1][1]) if curve else None
    return Cell() if loss is None else Cell(f"{loss:.4g}", loss)


def _own_overrides(entry: Entry) -> Sequence[str]:
    return (entry.get("training") or {}).get("overrides") or ()


def _shared_overrides(rules: Sequence[Entry]) -> set[str]:
    return set.intersection(*(set(_own_overrides(entry)) for entry in rules)) if rules else set()


def _overrides(shared: set[str], entry: Entry) -> Cell:
    """Those that tell runs apart. The seed is in the name."""
    own = (item for item in _own_overrides(entry) if not item.startswith("seed="))
    return Cell(" ".join(item for item in own if item not in shared))
