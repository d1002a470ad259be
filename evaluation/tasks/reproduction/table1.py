"""Table I by two estimators, and by the Binder crossing or by walls where those two need help."""

from collections.abc import Sequence
from itertools import pairwise

from evaluation.tasks.reproduction.claims import Claim, Part, matches, outcome
from evaluation.tasks.reproduction.study import Study, task_keys
from evaluation.thresholds.binder import binder_threshold
from evaluation.thresholds.erasure import erasure_threshold
from evaluation.thresholds.plog_crossing import plog_threshold
from evaluation.thresholds.threshold import EdgeAtSize, Threshold
from evaluation.thresholds.walls import wall_threshold
from nca.rules import catalogue
from nca.runs.results import percent

_BIASES = (1, 0, -1)
_METHODS = ("erasure", "plog", "binder", "walls")
# The paper's thresholds in percent, at each of _BIASES.
_PRINTED = {
    ("A", "async"): (4, 26, 4),
    ("B", "async"): (4, 22, 3),
    ("C", "async"): (8, 26, 10),
    ("A", "sync"): (5, 32, 5),
    ("B", "sync"): (6, 32, 5),
    ("C", "sync"): (9, 34, 11),
}
_UNBIASED = {("toom", "async"): 14} | {key: row[1] for key, row in _PRINTED.items() if "A" in key}
_STEPS = len(_PRINTED) * len(_BIASES) + len(_UNBIASED)


def run(study: Study) -> Part:
    """Measure Table I, and check each of its rows."""
    steps = iter(range(_STEPS))
    claims, rows = [], []
    for (name, update), printed in _PRINTED.items():
        checks, words = [], []
        for eta, in_paper in zip(_BIASES, printed, strict=True):
            estimates = _estimates(study, name, update, eta, next(steps))
            rows += [_row(name, in_paper, threshold) for threshold in estimates]
            fits = {one.method: _matches(in_paper, one) for one in estimates if one.p_c}
            matched = " and ".join(method for method, fit in fits.items() if fit)
            refuted = False in fits.values()
            checks.append(bool(matched) if matched or refuted else None)
            words.append(matched or ("none" if refuted else "undecided"))
        claims.append(
            Claim(
                f"Table I, {name} {update}: {' / '.join(map(str, printed))}% at η = 1 / 0 / −1",
                f"matched by: {' / '.join(words)}",
                outcome(*checks),
                f"rule={name} task=threshold task.update={update} task.eta=1"
                + task_keys(study.effort.erasure),
            )
        )
    for (name, update), in_paper in _UNBIASED.items():
        rule, settings = catalogue()[name], study.effort.binder
        with study.sampling(rule, next(steps), _STEPS) as sampling:
            threshold = binder_threshold(rule, update=update, **settings, **sampling).threshold
        rows.append(_row(name, in_paper, threshold))
        claims.append(
            Claim(
                f"{name.title()} {update} loses its order at {in_paper}% at η=0",
                f"Binder crossing: {threshold}",
                outcome(_matches(in_paper, threshold)),
                f"rule={name} task=threshold task.method=binder task.update={update}"
                + task_keys(settings),
            )
        )
    return Part(claims, {"table1": rows})


def _estimates(study: Study, name: str, update: str, eta: int, step: int) -> list[Threshold]:
    rule, effort = catalogue()[name], study.effort
    crossing = effort.crossing_biased if eta else effort.crossing
    with study.sampling(rule, step, _STEPS) as sampling:
        found = [
            erasure_threshold(rule, eta=eta, update=update, **effort.erasure, **sampling),
            plog_threshold(rule, eta=eta, update=update, **crossing, **sampling).threshold,
        ]
    if effort.walls and (name, eta) == ("B", 0):
        found.append(wall_threshold(rule, eta=eta, update=update, **study.chance).threshold)
    return found


def _matches(in_paper: int, threshold: Threshold) -> bool | None:
    """A miss counts only where the figure holds still as sizes grow, to half a printed digit.

    It also counts where the edge is under the paper's at the largest size, and falls at every step.
    """
    found = matches(in_paper / 100, 0.01, threshold.p_c, threshold.error)
    settled = threshold.size_error is not None and threshold.size_error <= 0.005
    if not found and _falls_away(in_paper / 100, threshold.by_size):
        return False
    return None if found is False and not settled else found


def _falls_away(printed: float, edges: Sequence[EdgeAtSize]) -> bool:
    if len(edges) < 3 or any(large.p >= small.p for small, large in pairwise(edges)):
        return False
    return edges[-1].p < printed and matches(printed, 0.01, edges[-1].p, edges[-1].error) is False


def _row(name: str, in_paper: int, threshold: Threshold) -> dict[str, object]:
    keys: tuple[str, ...] = ("update", "eta", "method", "sizes", "p_c", "error", "note", "version")
    keys += ("sampling_error", "size_error")
    return {"name": name, "paper": in_paper / 100} | {key: getattr(threshold, key) for key in keys}


def side_by_side(rows: list[dict]) -> list[dict[str, str]]:
    """The rows of `table1` in percent, with a column for each estimator."""
    cells: dict[tuple, dict[str, str]] = {}
    for row in rows:
        place = {"rule": row["name"], "update": row["update"], "η": f"{row['eta']:g}"}
        blank = {"paper": f"{100 * row['paper']:.0f}"} | dict.fromkeys(_METHODS, "")
        figure = "none" if row["p_c"] is None else percent(row["p_c"], row["error"], decimals=1)
        line = cells.setdefault(tuple(place.values()), place | blank)
        line[row["method"]] = figure.replace("%", "")
    return list(cells.values())
