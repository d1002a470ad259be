"""The table that compares the rules of a result. It has the columns that were measured."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from evaluation.report import wording
from nca.rules.neighbourhood import OFFSETS
from nca.runs.results import Entry, StoredThreshold, percent
from nca.runs.results.columns import blinking_period
from nca.runs.results.notation import spelt, threshold_text
from nca.runs.results.ranking import (
    INDEPENDENT_NOISE,
    VERDICT_RANKS,
    Setting,
    by_setting,
    perturbation_of,
    perturbations_in,
    ranked,
    ranking_settings,
    scored_by_full_bias,
    scores_under,
)

MAX_RULES = 2000  # in one page, where each takes 5 to 10 kB
MAX_THRESHOLD_COLUMNS = 6


class Cell(NamedTuple):
    """`order` is what the column sorts by; `tone` is yes, no or undecided for a verdict."""

    text: str = ""
    order: float | None = None
    tone: str = ""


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
    """The rows are in the order of `ranked`, in which memories come first.

    `ranked_by` is the column that orders the memories, if there is one. `left_out` counts the
    rules, and `columns_left_out` the thresholds' columns, for which the table has no room.
    """

    columns: list[Column]
    rows: list[Row]
    ranked_by: Column | None
    left_out: int
    columns_left_out: int = 0


def leaderboard(rules: Sequence[Entry]) -> Leaderboard:
    """The table of these entries of a result, best first."""
    scores, biases = _threshold_columns(rules)
    thresholds = scores[:MAX_THRESHOLD_COLUMNS] + biases[:MAX_THRESHOLD_COLUMNS]
    candidates = [
        *[Column("Measured under", "", _perturbation)] * any(map(perturbation_of, rules)),
        *thresholds,
        Column("Memory", "sync", partial(_memory, "sync")),
        Column("Memory", "async", partial(_memory, "async")),
        Column("Verdict by", "sync", _verdict_method),
        Column("Mechanism", "islands of +1", partial(_mechanism, "plus")),
        Column("Mechanism", "islands of −1", partial(_mechanism, "minus")),
        *[Column("Cells read", "", _cells_read)] * any("offsets" in entry for entry in rules),
        *[Column("Symbols", "", _symbols)] * any("ordering" in entry for entry in rules),
        Column("Mean field", "threshold", _mean_field),
        Column("Monotone", "", partial(_flag, "monotone")),
        Column("Symmetric", "", partial(_flag, "self_dual")),
        Column("Remark", "", lambda entry: Cell("not measured" if entry.get("error") else "")),
        Column("Last loss", "", _last_loss),
        *_swept_columns(rules),
    ]
    columns = [one for one in candidates if any(one.cell(entry).text for entry in rules)]
    shown = ranked(rules)[:MAX_RULES]
    return Leaderboard(
        columns,
        rows=[Row(entry, [column.cell(entry) for column in columns]) for entry in shown],
        ranked_by=next((column for column in thresholds if column in columns), None),
        left_out=len(rules) - len(shown),
        columns_left_out=len(scores) + len(biases) - len(thresholds),
    )


def _threshold_columns(rules: Sequence[Entry]) -> tuple[list[Column], list[Column]]:
    """The columns of the scores, and those of single biases, in the order in which they rank."""
    settings = ranking_settings(rules)
    scored = [setting for setting in settings if setting.eta is None]
    detail = partial(_detail, any(perturbations_in(rules)))
    biases = [
        Column(f"η = {wording.signed(one.eta)}", detail(one), partial(_threshold, one))
        for one in settings
        if one.eta is not None
    ]
    if all(map(scored_by_full_bias, rules)):
        leading: dict[str, Setting] = {}
        for setting in scored:
            leading.setdefault(setting.perturbation, setting)
        return [
            Column("Worse bias", detail(one), partial(_worst, one)) for one in leading.values()
        ], biases
    return [
        Column(title, detail(setting), partial(cell, setting))
        for setting in scored
        for title, cell in (("Worst noise", _worst), ("Paper’s, worst η", _paper))
    ], biases


def _detail(names_perturbation: bool, setting: Setting) -> str:
    parts = [wording.estimator(setting.method, setting.version), setting.update]
    if setting.alpha != 1:
        parts.append(f"α = {setting.alpha:g}")
    if names_perturbation:
        parts.append(setting.perturbation or INDEPENDENT_NOISE)
    return ", ".join(parts)


def _perturbation(entry: Entry) -> Cell:
    return Cell(perturbation_of(entry) or INDEPENDENT_NOISE)


def _mechanism(sign: str, entry: Entry) -> Cell:
    return Cell(wording.mechanism_name(entry, sign))


def _cells_read(entry: Entry) -> Cell:
    cells = len(entry.get("offsets", OFFSETS))
    return Cell(str(cells), cells)


def _symbols(entry: Entry) -> Cell:
    count = len(entry.get("codewords", ())) or (entry["states"] if "ordering" in entry else 2)
    return Cell(f"{count} {wording.SYMBOL_NAMES.get(entry.get('ordering', ''), '')}".strip(), count)


def _threshold(setting: Setting, entry: Entry) -> Cell:
    return _figure(by_setting(entry).get(setting, {}))


def _worst(setting: Setting, entry: Entry) -> Cell:
    return _figure(scores_under(setting, entry).worst)


def _paper(setting: Setting, entry: Entry) -> Cell:
    _, paper, worse_bias = scores_under(setting, entry)
    cell = _figure(paper or worse_bias)
    return cell._replace(text=f"{cell.text} (η = ±1 only)") if worse_bias else cell


def _figure(found: StoredThreshold) -> Cell:
    if not found:
        return Cell()
    text = threshold_text(found)
    if text is None:
        is_open = (found.get("note") or "").startswith(("undecided", "the evidence conflicts"))
        return Cell("undecided" if is_open else "none")
    return Cell(text, found["p_c"])


def _memory(update: str, entry: Entry) -> Cell:
    memory = entry.get("memory") or {}
    if update not in memory:
        return Cell()
    answer = wording.answer(memory[update])
    period = blinking_period(entry, update)
    return Cell(
        f"blinking, period {period}" if period else answer, VERDICT_RANKS[memory[update]], answer
    )


def _verdict_method(entry: Entry) -> Cell:
    """A proof may show that a rule is no memory, so "proved: yes" would mislead."""
    if "certified" not in entry:
        return Cell()
    return Cell("proof" if entry["certified"] else "simulation", entry["certified"] * 1)


def _flag(key: Literal["monotone", "self_dual"], entry: Entry) -> Cell:
    value = entry.get(key)
    return Cell() if value is None else Cell(wording.answer(value), VERDICT_RANKS[value])


def _mean_field(entry: Entry) -> Cell:
    p_c = wording.mean_field_threshold(entry)
    return Cell() if p_c is None else Cell(percent(p_c), p_c)


def _last_loss(entry: Entry) -> Cell:
    curve = (entry.get("training") or {}).get("loss")
    loss = wording.finite(curve[-1][1]) if curve else None
    return Cell() if loss is None else Cell(f"{loss:.4g}", loss)


def _swept_columns(rules: Sequence[Entry]) -> list[Column]:
    """A column for each swept key. The seed and the rule are in the name."""
    if not any("swept" in entry for entry in rules):  # a result from before 0.2.0
        return [Column("Overrides", "", partial(_overrides, _shared_overrides(rules)))]
    keys = dict.fromkeys(key for entry in rules for key in entry.get("swept", ()))
    return [Column(key, "", partial(_swept, key)) for key in keys if key not in ("seed", "rule")]


def _swept(key: str, entry: Entry) -> Cell:
    if key not in entry.get("swept", ()):
        return Cell()
    value = entry["swept"][key]
    return Cell(spelt(value), None if isinstance(value, bool) else wording.finite(value))


def _own_overrides(entry: Entry) -> Sequence[str]:
    return (entry.get("training") or {}).get("overrides") or ()


def _shared_overrides(rules: Sequence[Entry]) -> set[str]:
    return set.intersection(*(set(_own_overrides(entry)) for entry in rules)) if rules else set()


def _overrides(shared: set[str], entry: Entry) -> Cell:
    """Those that tell runs apart. The seed is in the name."""
    own = (item for item in _own_overrides(entry) if not item.startswith("seed="))
    return Cell(" ".join(item for item in own if item not in shared))
