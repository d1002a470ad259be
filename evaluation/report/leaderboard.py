"""The table that compares the rules of a result. It has the columns that were measured."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from evaluation.report import wording
from nca.runs.headline import blinking_period
from nca.runs.scores import Scores, scored_by_full_bias, scores, searched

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
    """What two thresholds must share to stand in one column. `eta` is None if it was sought."""

    method: str
    update: str
    eta: float | None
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
        # The next column decides only among rules that tie, or that have no figure.
        rows.sort(key=lambda row: [(c.order is None, -(c.order or 0)) for c in row.cells[:2]])
    return Leaderboard(columns, rows[:MAX_RULES], ranked_by, max(0, len(rows) - MAX_RULES))


def _threshold_columns(rules: Sequence[Entry]) -> list[Column]:
    counts = Counter(_setting(found) for entry in rules for found in entry.get("thresholds") or ())
    # The newest estimator ranks the rules.
    settings = sorted(dict(counts.most_common()), key=lambda setting: -setting.version)
    given = [setting for setting, _ in counts.most_common() if setting.eta is not None]
    biases = [
        Column(f"η = {wording.signed(one.eta)}", _detail(one), partial(_threshold, one))
        for one in settings
        if one.eta is not None and one in given[:MAX_THRESHOLD_COLUMNS]
    ]
    schemes = [
        scheme
        for scheme in dict.fromkeys(setting._replace(eta=None) for setting in settings)
        if any(any(_scores(scheme, entry)) for entry in rules)
    ]
    if all(map(scored_by_full_bias, rules)):
        return [
            Column("Worse bias", _detail(one), partial(_worst, one)) for one in schemes[:1]
        ] + biases
    schemes.sort(key=lambda scheme: (-scheme.version, scheme.update != "sync"))
    return [
        Column(title, _detail(scheme), partial(cell, scheme))
        for scheme in schemes[: MAX_THRESHOLD_COLUMNS // 2]
        for title, cell in (("Worst noise", _worst), ("Paper’s, worst η", _paper))
    ] + biases


def _setting(threshold: Entry) -> Setting:
    return Setting(
        threshold.get("method", ""),
        threshold.get("update", "sync"),
        None if searched(threshold) else threshold.get("eta", 0.0),
        threshold.get("alpha", 1.0),
        threshold.get("version", 1),
    )


def _detail(setting: Setting) -> str:
    synchronicity = "" if setting.alpha == 1 else f", α = {setting.alpha:g}"
    return f"{wording.estimator(setting.method, setting.version)}, {setting.update}{synchronicity}"


def _threshold(setting: Setting, entry: Entry) -> Cell:
    measured = {_setting(found): found for found in entry.get("thresholds") or ()}
    return _figure(measured.get(setting))


def _scores(setting: Setting, entry: Entry) -> Scores:
    alike = [
        one for one in entry.get("thresholds") or () if _setting(one).version == setting.version
    ]
    return scores({**entry, "thresholds": alike}, setting.method, setting.update, setting.alpha)


def _worst(setting: Setting, entry: Entry) -> Cell:
    return _figure(_scores(setting, entry).worst)


def _paper(setting: Setting, entry: Entry) -> Cell:
    _, paper, worse_bias = _scores(setting, entry)
    cell = _figure(paper or worse_bias)
    return cell._replace(text=f"{cell.text} (η = ±1 only)") if worse_bias else cell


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
    period = blinking_period(entry, update)
    return Cell(f"blinking, period {period}" if period else answer, _RANKS[memory[update]], answer)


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
