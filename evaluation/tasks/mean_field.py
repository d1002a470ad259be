"""task=mean_field: A_MF, F_eff, the fixed points, and the phase boundary over the simulated one."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict

from evaluation.analysis.mean_field import MeanField, mean_field
from evaluation.report.figures.mean_field import boundary_figure, free_energy_figure
from evaluation.report.figures.phase_diagram import phase_figure
from evaluation.sampling.counts import Batch, Counts, Problem, Tally
from evaluation.sampling.counts_store import open_counts
from evaluation.sampling.lists import listed
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.remarks import in_percent
from evaluation.thresholds.phase_diagram import PhaseDiagram, phase_diagram
from nca.engines import UPDATES
from nca.rules import NamedRule
from nca.runs.results import percent

MAX_CURVES = 12


class _KnownCounts(Counts):
    """Lets a scan be read back, and ends it where it would have to simulate."""

    def __init__(self, counts: Counts) -> None:
        super().__init__()
        self._counts = counts

    def get(self, batch: Batch) -> Tally:
        if (tally := self._counts.get(batch)) is None:
            raise _NotSimulatedError
        return tally

    def total(self, problem: Problem) -> Tally:
        return self._counts.total(problem)


class _NotSimulatedError(Exception):
    pass


def measure(named: NamedRule, context: Context, *, p: Sequence[float], eta: float) -> Findings:
    """The theory of one rule, with its fixed points at each noise strength in `p` and at `eta`."""
    noises = listed("p", p, "[0.1,0.4]", most=MAX_CURVES)
    theory = mean_field(named.rule)
    fixed = [(noise, theory.fixed_points(noise, eta)) for noise in noises]
    branches, boundary = theory.branches(eta), theory.boundary()
    figures = {"mean_field": free_energy_figure(named.name, theory, noises, eta, branches)}
    diagram = _simulated(named, context)
    figures["mean_field_boundary"] = (
        phase_figure(named.name, diagram, boundary)
        if diagram
        else boundary_figure(named.name, boundary)
    )

    numbers = theory.numbers()
    numbers["fixed_points"] = [
        {"p": noise, "eta": eta, **asdict(point)} for noise, points in fixed for point in points
    ]
    lines = [
        f"Mean field is ordered {', '.join(_phase(theory, bias) for bias in (0, 1, -1))}.",
        f"The mean output on independent spins is A_MF(m) = {theory}.",
        f"A cell agrees with the output with the chance P_match = {float(theory.p_match):.4f}.",
    ]
    if theory.sampled:
        lines.append(
            f"There are too many blocks of {theory.cells} cells to count, so they were sampled. "
            f"At η=0 that gives p_c = {percent(theory.p_c or 0, theory.p_c_error)}."
        )
    for noise, points in fixed:
        places = ", ".join(f"{at.m:+.4f}{'' if at.stable else ' (unstable)'}" for at in points)
        lines.append(f"Fixed points at p={in_percent(noise)}, η={eta:g}: {places or 'every m'}.")
    if not diagram:
        lines.append("task=phase_diagram simulates the phase, to be drawn under this boundary.")
    tables = {
        "fixed_points": [{"p": noise, "eta": eta, **asdict(point)} for noise, point in branches],
        "mean_field_boundary": [
            dict(zip(("eta", "p_low", "p_high"), row, strict=True)) for row in boundary
        ],
    }
    filled = {name: rows for name, rows in tables.items() if rows}
    return Findings({"mean_field": numbers}, lines, filled, figures)


def _simulated(named: NamedRule, context: Context) -> PhaseDiagram | None:
    """The diagram whose counts task=phase_diagram has left, on its default grid, if any."""
    with open_counts(context.counts, named.rule) as counts:
        for update in UPDATES:
            with suppress(_NotSimulatedError):
                known = _KnownCounts(counts)
                return phase_diagram(
                    named.rule,
                    update=update,
                    seed=context.seed,
                    engine=context.engine,
                    counts=known,
                    trials=1,
                )
    return None


def _phase(theory: MeanField, eta: int) -> str:
    ranges = " and ".join(
        f"{f'from p={percent(low)} to ' if low else 'up to p='}{percent(high)}"
        for low, high in theory.ordered(eta)
    )
    return f"{ranges or 'nowhere'} at η={eta}"
