"""task=plog: the logical failure rate against p for several sizes, and its scaling law."""

from collections.abc import Sequence
from dataclasses import asdict

from evaluation.report.figures.plog import failure_figure
from evaluation.sampling.counts_store import open_counts
from evaluation.sampling.splitting import Splitting
from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.tasks.dispatch import accepts_perturbation
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.remarks import (
    as_sentence,
    conditions,
    in_percent,
    other_noise_lines,
    splitting_lines,
    with_pooled_seeds,
)
from evaluation.thresholds.plog import FailureRate, failure_curves
from evaluation.thresholds.plog_fit import (
    LEAST_FAILURES,
    LEAST_SPLIT_FAILURES,
    POOR_FIT,
    ScalingFit,
    fit_scaling,
    require_below,
)
from nca import Scheme
from nca.rules import NamedRule
from nca.runs.results import percent, plus_minus

_NO_LAW = "The law (p/p_c)^(λL) assumes independent noise, so it is not fitted."


@accepts_perturbation
def measure(
    named: NamedRule,
    context: Context,
    *,
    eta: float,
    update: str,
    alpha: float,
    sizes: Sequence[int] | None,
    p: Sequence[float] | None,
    c: int,
    failures: int,
    shots: int,
    fit_below: float,
    noise: str = "paper",
    sampling: str = Splitting.sampling,
    population: int = Splitting.population,
    populations: int = Splitting.populations,
    portions: int = Splitting.portions,
    coordinate: str = Splitting.coordinate,
) -> Findings:
    """The findings on one rule; `failure_curves` and `fit_scaling` explain the keys."""
    require_below(fit_below)
    with open_counts(context.counts, named.rule) as counts:
        curves = failure_curves(
            named.rule,
            eta=eta,
            update=update,
            alpha=alpha,
            sizes=sizes,
            p=p,
            c=c,
            failures=failures,
            shots=shots,
            seed=context.seed,
            engine=context.engine,
            counts=counts,
            progress=context.progress,
            noise=noise,
            splitting=Splitting(sampling, population, populations, portions, coordinate),
            perturbation=context.perturbation,
        )
    fit = None if curves.perturbation else fit_scaling(curves.points, below=fit_below)
    numbers = {"plog": asdict(curves) | {"fit": asdict(fit) if fit else None}}
    if not curves.points:
        return Findings(numbers, [f"No failure rates: {curves.note}."])
    noises = [at.p for at in curves.points]
    unseen = sum(not at.failures for at in curves.points)
    steps = StoredSymbols(named.rule, Scheme()).cycle_length
    unit = "sweeps" if steps == 1 else f"cycles of {steps} sweeps"
    strengths = " to ".join(dict.fromkeys(map(in_percent, (min(noises), max(noises)))))
    bounds = f"; at {unseen} of {len(noises)} points no run failed" if unseen else ""
    lines = [
        f"{_smallest_rate(curves.points)} ({conditions(curves)}).",
        f"The symbol was read after {c}L {unit}, at p={strengths}{bounds}.",
        *([_NO_LAW] if curves.perturbation else _fit_lines(fit, fit_below)),
        *as_sentence(curves.note),
    ]
    lines += splitting_lines(named.rule, curves) + other_noise_lines(named.rule, curves)
    tables = {"plog": [asdict(at) for at in curves.points]}
    findings = Findings(numbers, lines, tables, {"plog": failure_figure(named.name, curves, fit)})
    return with_pooled_seeds(findings, counts.pooled_seeds)


def _smallest_rate(points: Sequence[FailureRate]) -> str:
    if not (seen := [at for at in points if at.failures]):
        return f"No run failed, so every failure rate is below {max(at.high for at in points):.2g}"
    least = min(seen, key=lambda at: at.p_log)
    return (
        f"The smallest failure rate is {least.p_log:.2g} (95% interval {least.low:.2g} to "
        f"{least.high:.2g}), at L={least.size} and p={in_percent(least.p)}"
    )


def _fit_lines(fit: ScalingFit | None, below: float) -> list[str]:
    if fit is None:
        return [
            f"No fit of (p/p_c)^(λL): it needs two sizes with two rates each below {below:g}, of "
            f"{LEAST_FAILURES} failures or more ({LEAST_SPLIT_FAILURES} by splitting), "
            "whose lines meet at a p below 1."
        ]
    slopes = ", ".join(f"{plus_minus(at.exponent, at.error)} (L={at.size})" for at in fit.slopes)
    verdict = "The law does not fit within the errors, which are widened for that. "
    return [
        f"Fit of (p/p_c)^(λL): λ = {plus_minus(fit.exponent, fit.exponent_error)}, "
        f"p_c = {percent(fit.p_c, fit.p_c_error, decimals=1)}, "
        f"χ² = {fit.chi_square:.1f} for {fit.degrees_of_freedom} degrees of freedom.",
        f"{verdict if fit.p_value < POOR_FIT else ''}λ of each size alone: {slopes}.",
    ]
