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
from evaluation.tasks.dispatch import accepts_perturbation
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.remarks import as_sentence, scheme_in_words, with_pooled_seeds
from evaluation.thresholds.binder import binder_threshold
from evaluation.thresholds.erasure import (
    SHAPES,
    require_search,
    sizes_for,
)
from evaluation.thresholds.memory_gate import if_memory
from evaluation.thresholds.plog_crossing import plog_threshold
from evaluation.thresholds.threshold import Threshold
from evaluation.thresholds.worst_case import erasure_estimator
from nca import Scheme
from nca.engines.perturbations import require_independent_noise
from nca.errors import InputError, require_choice, require_number, shown, suggestion
from nca.rules import NamedRule

_OWN_KEYS = {
    "erasure": ("shapes", "groups"),
    "plog": ("c", "failures", "shots"),
    "binder": ("settle", "replicas"),
}
_METHOD_NAMES = {
    "erasure": "erasing islands",
    "plog": "the crossing of failure rates",
    "binder": "the crossing of Binder cumulants",
}


@accepts_perturbation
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
    if method == "binder":
        cure = "use task.method=erasure"
        require_independent_noise(context.perturbation, "The Binder crossing", cure)
    rule, scheme = named.rule, Scheme(update, alpha)
    with open_counts(context.counts, rule) as counts:
        settings: dict[str, Any] = shared | given | {"counts": counts, "progress": context.progress}
        if method == "erasure":
            require_search(sizes, given.get("shapes", SHAPES), given.get("groups", 2))
            sizes = sizes or sizes_for(rule, update)
            blank, estimate = erasure_estimator(scheme, eta, noise, sizes, context.perturbation)
            shared["perturbation"] = context.perturbation
            threshold = if_memory(rule, blank, partial(estimate, rule, **settings), **shared)
            findings = _findings(named.name, threshold, (), ())
        else:
            settings |= {"eta": eta, "update": update, "alpha": alpha}
            if method == "plog":
                settings |= {"noise": noise, "perturbation": context.perturbation}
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


def _lines(threshold: Threshold) -> list[str]:
    """The figure with its noise; then the estimator, the parts of the error, and any doubts."""
    setting = f"{scheme_in_words(threshold.update, threshold.alpha)}, {threshold.under}"
    if threshold.p_c is None:
        return [f"No threshold ({setting}): {threshold.note.rstrip('.')}."]
    answer = "The threshold is" if threshold.p_low is None else "It is a memory"
    errors = {"sampling": threshold.sampling_error, "the finite sizes": threshold.size_error}
    parts = " and ".join(
        f"{100 * error:.2f} points from {source}"
        for source, error in errors.items()
        if error is not None
    )
    sizes = ", ".join(map(str, threshold.sizes))
    return [
        f"{answer} {threshold} ({setting}).",
        f"By {_METHOD_NAMES[threshold.method]} at L={sizes}; the error has {parts}.",
        *as_sentence(threshold.note),
    ]


def _findings(
    name: str, threshold: Threshold, points: Sequence[Any], crossings: Sequence[Crossing]
) -> Findings:
    numbers: dict[str, Any] = {"thresholds": [asdict(threshold)]}
    if crossings:
        numbers["crossings"] = [asdict(crossing) for crossing in crossings]
    lines = _lines(threshold)
    lines += [f"{crossing}." for crossing in crossings if crossing.p is not None]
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
