"""task=exponents: the critical point, and the exponents of the transition there."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

from evaluation.report.figures.exponents import exponents_figure
from evaluation.sampling.counts_store import open_counts
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.remarks import scheme_in_words, with_pooled_seeds
from evaluation.thresholds.critical.exponents import CriticalPoint, critical_exponents
from evaluation.thresholds.critical.scaling import Estimate
from nca.rules import NamedRule
from nca.runs.results import plus_minus

_SYMBOLS = {
    "p_c": "p_c",
    "eta_c": "η_c",
    "nu": "ν",
    "beta": "β",
    "beta_over_nu": "β/ν",
    "z": "z",
    "binder": "U*",
}


def measure(
    named: NamedRule,
    context: Context,
    *,
    eta: float | None,
    update: str,
    alpha: float,
    sizes: Sequence[int] | None,
    groups: int,
    settle: float,
) -> Findings:
    """The findings on one rule; `critical_exponents` explains the keys."""
    with open_counts(context.counts, named.rule) as counts:
        found = critical_exponents(
            named.rule,
            eta=eta,
            update=update,
            alpha=alpha,
            sizes=sizes,
            groups=groups,
            settle=settle,
            seed=context.seed,
            engine=context.engine,
            counts=counts,
            progress=context.progress,
        )
    entry = asdict(found)
    estimates, readings = entry.pop("estimates"), entry.pop("readings")
    findings = Findings(
        {"exponents": estimates | entry},
        list(_lines(found)),
        {"exponents": readings} if readings else {},
        {"exponents": exponents_figure(named.name, found)} if estimates else {},
    )
    return with_pooled_seeds(findings, counts.pooled_seeds)


def _lines(found: CriticalPoint) -> Iterator[str]:
    bias = "η tuned" if found.eta is None else f"η={found.eta:g}"
    sizes = ", ".join(map(str, found.sizes))
    setting = f"{scheme_in_words(found.update, found.alpha)}, {bias}, L={sizes}"
    if not found.estimates:
        yield f"No exponents ({setting}): {'; '.join(found.notes)}."
        return
    yield f"The transition is continuous, with {_listed(found.estimates)} ({setting})."
    for method, estimates in found.by_method.items():
        yield f"By {method.replace('_', ' ')} alone: {_listed(estimates)}"
    if found.symmetry:
        yield f"The two symbols are alike by {found.symmetry}."
    yield from (f"Take care: {note}." for note in found.notes)


def _listed(estimates: Mapping[str, Estimate]) -> str:
    return ", ".join(
        f"{symbol} = {_figure(estimates[name], percent=name == 'p_c')}"
        for name, symbol in _SYMBOLS.items()
        if name in estimates
    )


def _figure(estimate: Estimate, *, percent: bool) -> str:
    """The value and its error, to the error's second digit."""
    value, error = (number * (100 if percent else 1) for number in (estimate.value, estimate.error))
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{plus_minus(value, error, decimals=digits)}{'%' * percent}"
