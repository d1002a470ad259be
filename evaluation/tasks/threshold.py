"""task=threshold: the edge of the memory phase under one noise, by one of three estimators."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from evaluation.report.figures.threshold import (
    convergence_figure,
    convergence_rows,
    threshold_figure,
)
from evaluation.sampling.counts_store import open_counts
from evaluation.sampling.crossing import Crossing
from evaluation.sampling.stored_symbols import NOISES
from evaluation.tasks.both_scores import with_other_score
from evaluation.tasks.counted import with_pooled_seeds
from evaluation.tasks.findings import Context, Findings
from evaluation.thresholds.binder import binder_threshold
from evaluation.thresholds.erasure import (
    SHAPES,
    default_sizes,
    require_search,
)
from evaluation.thresholds.memory_gate import if_memory
from evaluation.thresholds.plog_crossing import plog_threshold
from evaluation.thresholds.threshold import Threshold
from evaluation.thresholds.worst_case import erasure_estimator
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
    eta: float | str,
    update: str,
    alpha: float,
    sizes: Sequence[int] | None,
    noise: str = "paper",
    **own: Any,
) -> Findings:
    """One threshold of one rule; `own` has the keys that belong to a single `method`."""
    require_choice("method", method, _OWN_KEYS)
    _require_own(method, own)
    _require_noise(method, noise, eta)
    require_number("alpha", alpha, 0, 1, above_low=True)
    given: dict[str, Any] = {
        key: value for key, value in (own | {"sizes": sizes}).items() if value is not None
    }
    shared: dict[str, Any] = {"seed": context.seed, "engine": context.engine}
    rule, scheme = named.rule, Scheme(update, alpha)
    with open_counts(context.counts, rule) as counts:
        settings: dict[str, Any] = shared | given | {"counts": counts, "progress": context.progress}
        if method == "erasure":
            require_search(sizes, given.get("shapes", SHAPES), given.get("groups", 2))
            sizes = sizes or default_sizes(update=update, channels=rule.channels)
            blank, estimate = erasure_estimator(scheme, eta, noise, sizes)
            threshold = if_memory(rule, blank, partial(estimate, rule, **settings), **shared)
            findings = _findings(named.name, threshold, (), ())
        else:
            settings |= {"eta": eta, "update": update, "alpha": alpha}
            if method == "plog" and noise == "worst":
                settings["noise"] = noise
            found = (plog_threshold if method == "plog" else binder_threshold)(rule, **settings)
            findings = _findings(named.name, found.threshold, found.points, found.crossings)
            findings = with_pooled_seeds(findings, counts.pooled_seeds)
            threshold, sizes = found.threshold, None
    if threshold.p_c is None:
        return findings
    return with_other_score(findings, rule, scheme, context, shown=noise, sizes=sizes)


def _require_noise(method: str, noise: str, eta: float | str) -> None:
    require_choice("noise", noise, NOISES)
    if noise == "worst" and eta != 0:
        raise InputError("task.eta does nothing under task.noise=worst; leave one of them out")
    if noise == "worst" and method == "binder":
        raise InputError("the Binder cumulant needs unbiased noise; use task.method=erasure")
    if eta == "worst" and method != "erasure":
        raise InputError(f"method={method} measures one bias; give task.eta a number from -1 to 1")


def _require_own(method: str, keys: dict[str, Any]) -> None:
    owners = {key: owner for owner, listed in _OWN_KEYS.items() for key in listed}
    for key, value in keys.items():
        if key not in owners:
            cure = suggestion(key, ["method", "eta", "noise", "update", "alpha", "sizes", *owners])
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
        f"Threshold by {threshold.method} ({threshold.update}, {threshold.under}, L={sizes}): "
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
