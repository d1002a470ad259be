"""task=threshold: the edge of the memory phase at one bias, by one of three estimators."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from evaluation.report.figures.convergence import convergence_figure, convergence_rows
from evaluation.report.figures.threshold import threshold_figure
from evaluation.sampling.counts_store import open_counts
from evaluation.sampling.crossing import Crossing
from evaluation.tasks.counted import with_pooled_seeds
from evaluation.tasks.findings import Context, Findings
from evaluation.thresholds.binder import binder_threshold
from evaluation.thresholds.erasure import (
    SHAPES,
    blank_threshold,
    default_sizes,
    erasure_threshold,
    require_search,
)
from evaluation.thresholds.memory_gate import if_memory
from evaluation.thresholds.plog_crossing import plog_threshold
from evaluation.thresholds.threshold import Threshold
from nca import Scheme
from nca.errors import InputError, require_choice, require_number, shown, suggestion
from nca.rules import NamedRule

_OWN_KEYS = {
    "erasure": ("shapes", "groups"),
    "plog": ("c", "failures", "shots"),
    "binder": ("settle", "replicas"),
}


def measure(
    named: NamedRule,
    context: Context,
    *,
    method: str,
    eta: float,
    update: str,
    alpha: float,
    sizes: Sequence[int] | None,
    **own: Any,
) -> Findings:
    """One threshold of one rule; `own` has the keys that belong to a single `method`."""
    require_choice("method", method, _OWN_KEYS)
    _require_own(method, own)
    require_number("alpha", alpha, 0, 1, above_low=True)
    given: dict[str, Any] = {
        key: value for key, value in (own | {"sizes": sizes}).items() if value is not None
    }
    shared: dict[str, Any] = {"seed": context.seed, "engine": context.engine}
    settings: dict[str, Any] = shared | given | {"eta": eta, "update": update, "alpha": alpha}
    rule = named.rule
    with open_counts(context.counts, rule) as counts:
        settings |= {"counts": counts, "progress": context.progress}
        if method == "erasure":
            require_search(sizes, given.get("shapes", SHAPES), given.get("groups", 2))
            sizes = sizes or default_sizes(update=update, channels=rule.channels)
            blank = blank_threshold(Scheme(update, alpha), eta, sizes)
            threshold = if_memory(
                rule, blank, partial(erasure_threshold, rule, **settings), **shared
            )
            return _findings(named.name, threshold, (), ())
        found = (plog_threshold if method == "plog" else binder_threshold)(rule, **settings)
    findings = _findings(named.name, found.threshold, found.points, found.crossings)
    return with_pooled_seeds(findings, counts.pooled_seeds)


def _require_own(method: str, keys: dict[str, Any]) -> None:
    owners = {key: owner for owner, listed in _OWN_KEYS.items() for key in listed}
    for key, value in keys.items():
        if key not in owners:
            cure = suggestion(key, ["method", "eta", "update", "alpha", "sizes", *owners])
            raise InputError(f"task=threshold has no setting {shown(key)}; {cure}")
        if value is not None and owners[key] != method:
            raise InputError(
                f"task.{key} does nothing for method={method}; "
                f"leave it out, or use task.method={owners[key]}"
            )


def _findings(
    name: str, threshold: Threshold, points: Sequence[Any], crossings: Sequence[Crossing]
) -> Findings:
    numbers: dict[str, Any] = {"thresholds": [asdict(threshold)]}
    if crossings:
        numbers["crossings"] = [asdict(crossing) for crossing in crossings]
    sizes = ", ".join(map(str, threshold.sizes))
    lines = [
        f"Threshold by {threshold.method} ({threshold.update}, η={threshold.eta:g}, L={sizes}): "
        f"{threshold.in_full()}",
        *(str(crossing) for crossing in crossings if crossing.p is not None),
    ]
    if threshold.method == "plog" and threshold.p_c is not None:
        lines.append(
            "Crossings of p_log lie above the true threshold, often by more than this error."
        )
    if threshold.by_size:
        figures = {"threshold": convergence_figure(name, [threshold])}
        return Findings(numbers, lines, {"threshold": convergence_rows([threshold])}, figures)
    if not points:
        return Findings(numbers, lines)
    figures = {"threshold": threshold_figure(name, threshold, points)}
    return Findings(numbers, lines, {"threshold": [asdict(at) for at in points]}, figures)
