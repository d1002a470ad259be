"""task=lifetime: the mean time until the bit is lost, against lattice size and noise."""

from collections.abc import Sequence
from dataclasses import asdict

from evaluation.report.figures.lifetime import lifetime_figure
from evaluation.sampling.counts_store import open_counts
from evaluation.sampling.splitting import Splitting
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
from evaluation.thresholds.lifetime import Lifetime, lifetimes
from nca.rules import NamedRule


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
    horizon: int,
    runs: int,
    noise: str = "paper",
    sampling: str = Splitting.sampling,
    population: int = Splitting.population,
    populations: int = Splitting.populations,
    portions: int = Splitting.portions,
    coordinate: str = Splitting.coordinate,
) -> Findings:
    """The findings on one rule; `lifetimes` explains the keys."""
    with open_counts(context.counts, named.rule) as counts:
        found = lifetimes(
            named.rule,
            eta=eta,
            update=update,
            alpha=alpha,
            sizes=sizes,
            p=p,
            horizon=horizon,
            runs=runs,
            seed=context.seed,
            engine=context.engine,
            counts=counts,
            progress=context.progress,
            noise=noise,
            splitting=Splitting(sampling, population, populations, portions, coordinate),
            perturbation=context.perturbation,
        )
    numbers = {"lifetime": asdict(found)}
    if not found.points:
        return Findings(numbers, [f"No lifetimes: {found.note}."])
    unit = "sweeps" if update == "async" else "steps"
    safest = max(found.points, key=lambda at: (at.size, -at.p))
    lines = [
        f"At L={safest.size} and p={in_percent(safest.p)} the mean lifetime is "
        f"{_with_interval(safest)} {unit} ({conditions(found)}).",
        f"Mean lifetimes in {unit}, with their 95% intervals:",
    ]
    for strength in sorted({at.p for at in found.points}):
        curve = [at for at in found.points if at.p == strength]
        ends = dict.fromkeys([curve[0], curve[-1]])
        lives = "; ".join(f"{_with_interval(at)} at L={at.size}" for at in ends)
        lines.append(f"  p={in_percent(strength)}: {lives}")
    if censored := sum(at.sampling == "plain" and at.censored > 0 for at in found.points):
        lines.append(
            f"At {censored} of {len(found.points)} points some runs outlasted the horizon of "
            f"{found.horizon:,} {unit}, so that the mean is extrapolated."
        )
    if unsteady := sum(at.steady is False for at in found.points):
        lines.append(
            f"At {unsteady} points the horizon is too short for losses to come at a steady rate, "
            "so that the lifetime reads high; raise task.horizon."
        )
    lines += as_sentence(found.note)
    lines += splitting_lines(named.rule, found) + other_noise_lines(named.rule, found)
    tables = {"lifetime": [asdict(at) for at in found.points]}
    findings = Findings(numbers, lines, tables, {"lifetime": lifetime_figure(named.name, found)})
    return with_pooled_seeds(findings, counts.pooled_seeds)


def _with_interval(at: Lifetime) -> str:
    return f"{at.mean:.3g} ({at.low:.3g} to {at.high:.3g})" if at.mean else f"over {at.low:.3g}"
