"""task=threshold: the edge of the memory phase under one noise, by one of four estimators."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, cast

from evaluation.report.figures.threshold import (
    convergence_figure,
    convergence_rows,
    threshold_figure,
)
from evaluation.sampling.counts_store import open_counts
from evaluation.sampling.crossing import Crossing
from evaluation.sampling.stored_symbols import NOISES, StoredSymbols
from evaluation.tasks.both_scores import with_other_score
from evaluation.tasks.dispatch import accepts_perturbation
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.remarks import as_sentence, scheme_in_words, with_pooled_seeds
from evaluation.tasks.walls import threshold_findings
from evaluation.thresholds.binder import binder_threshold
from evaluation.thresholds.erasure import (
    SHAPES,
    require_search,
    sizes_for,
)
from evaluation.thresholds.memory_gate import if_memory
from evaluation.thresholds.plog_crossing import plog_threshold
from evaluation.thresholds.threshold import Threshold
from evaluation.thresholds.walls import WALLS_VERSION, WallEstimate, wall_threshold
from evaluation.thresholds.worst_case import erasure_estimator
from evaluation.walls.speeds import require_walls
from nca import Noise, Scheme
from nca.engines.perturbations import require_independent_noise
from nca.errors import InputError, require_choice, require_number, shown, suggestion
from nca.rules import NamedRule

_OWN_KEYS = {
    "erasure": ("shapes", "groups"),
    "walls": ("order", "rounds"),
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
    given = {key: value for key, value in (own | {"sizes": sizes}).items() if value is not None}
    scheme = Scheme(update, alpha)
    if method == "erasure":
        findings = _by_erasure(named, context, scheme, eta, noise, given)
    elif method == "walls":
        findings = _by_walls(named, context, scheme, cast(float, eta), noise, given)
    else:
        findings = _by_crossing(method, named, context, scheme, cast(float, eta), noise, given)
    if findings.numbers["thresholds"][0]["p_c"] is None:
        return findings
    sizes = sizes if method == "erasure" else None
    return with_other_score(findings, named.rule, scheme, context, shown=noise, sizes=sizes)


def _by_erasure(
    named: NamedRule,
    context: Context,
    scheme: Scheme,
    eta: float | str,
    noise: str,
    given: dict[str, Any],
) -> Findings:
    require_search(given.get("sizes"), given.get("shapes", SHAPES), given.get("groups", 2))
    sizes = given.get("sizes") or sizes_for(named.rule, scheme.update)
    blank, estimate = erasure_estimator(scheme, eta, noise, sizes, context.perturbation)
    with open_counts(context.counts, named.rule) as counts:
        measure = partial(estimate, named.rule, counts=counts, **_running(context), **given)
        threshold = _if_memory(named, context, blank, measure)
    return _findings(named.name, threshold, (), ())


def _by_walls(
    named: NamedRule,
    context: Context,
    scheme: Scheme,
    eta: float,
    noise: str,
    given: dict[str, Any],
) -> Findings:
    if "sizes" in given:
        raise InputError(
            "task.sizes does nothing for method=walls; leave it out, or set task.rounds"
        )
    stored = StoredSymbols(named.rule, scheme, context.perturbation)
    require_walls(stored, Noise(0.5, eta), given.get("order", 1), given.get("rounds"))
    blank, _ = erasure_estimator(scheme, eta, noise, (), context.perturbation)
    blank = replace(blank, method="walls", version=WALLS_VERSION)
    settings: dict[str, Any] = {"update": scheme.update, "alpha": scheme.alpha}
    settings |= _running(context) | given
    settings |= {"eta": eta, "noise": noise, "perturbation": context.perturbation}
    found = WallEstimate(blank)

    def measure() -> Threshold:
        nonlocal found
        found = wall_threshold(named.rule, **settings)
        return found.threshold

    threshold = _if_memory(named, context, blank, measure)
    findings = threshold_findings(named.name, replace(found, threshold=threshold))
    evidence = _evidence(threshold) if threshold.p_c is None else findings.lines[1:]
    return replace(findings, lines=[_answer(threshold), *evidence])


def _by_crossing(
    method: str,
    named: NamedRule,
    context: Context,
    scheme: Scheme,
    eta: float,
    noise: str,
    given: dict[str, Any],
) -> Findings:
    """These two estimators ask for the verdict themselves."""
    settings: dict[str, Any] = {"eta": eta, "update": scheme.update, "alpha": scheme.alpha}
    settings |= _running(context)
    if method == "plog":
        settings |= {"noise": noise, "perturbation": context.perturbation}
    else:
        cure = "use task.method=erasure"
        require_independent_noise(context.perturbation, "The Binder crossing", cure)
    estimate = plog_threshold if method == "plog" else binder_threshold
    with open_counts(context.counts, named.rule) as counts:
        found = estimate(named.rule, counts=counts, **settings, **given)
    findings = _findings(named.name, found.threshold, found.points, found.crossings)
    return with_pooled_seeds(findings, counts.pooled_seeds)


def _running(context: Context) -> dict[str, Any]:
    return {"seed": context.seed, "engine": context.engine, "progress": context.progress}


def _if_memory(
    named: NamedRule, context: Context, blank: Threshold, measure: Callable[[], Threshold]
) -> Threshold:
    shared: dict[str, Any] = {"seed": context.seed, "engine": context.engine}
    return if_memory(named.rule, blank, measure, perturbation=context.perturbation, **shared)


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


def _answer(threshold: Threshold) -> str:
    """The figure, or why there is none, with the scheme and the noise."""
    setting = f"{scheme_in_words(threshold.update, threshold.alpha)}, {threshold.under}"
    if threshold.p_c is None:
        return f"No threshold ({setting}): {threshold.note.partition(': ')[0]}."
    opening = "The threshold is" if threshold.p_low is None else "It is a memory"
    return f"{opening} {threshold} ({setting})."


def _evidence(threshold: Threshold) -> list[str]:
    """The estimator, the parts of the error and any doubts; or the reason for no figure."""
    if threshold.p_c is None:
        return as_sentence(threshold.note.partition(": ")[2].rstrip("."))
    errors = {"sampling": threshold.sampling_error, "the finite sizes": threshold.size_error}
    parts = " and ".join(
        f"{100 * error:.2f} points from {source}"
        for source, error in errors.items()
        if error is not None
    )
    sizes = ", ".join(map(str, threshold.sizes))
    return [
        f"By {_METHOD_NAMES[threshold.method]} at L={sizes}; the error has {parts}.",
        *as_sentence(threshold.note),
    ]


def _findings(
    name: str, threshold: Threshold, points: Sequence[Any], crossings: Sequence[Crossing]
) -> Findings:
    numbers: dict[str, Any] = {"thresholds": [asdict(threshold)]}
    if crossings:
        numbers["crossings"] = [asdict(crossing) for crossing in crossings]
    lines = [_answer(threshold), *_evidence(threshold)]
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
