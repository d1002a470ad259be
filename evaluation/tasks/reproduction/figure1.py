"""Figure 1: islands being erased, two phase diagrams, and two families of p_log curves."""

from dataclasses import asdict

from evaluation.analysis.history import island_history
from evaluation.analysis.mean_field import mean_field
from evaluation.report.figures.curves import set_title
from evaluation.report.figures.history import strip_figure
from evaluation.report.figures.phase_diagram import draw_phase_diagram
from evaluation.report.figures.plog import draw_failure_rates
from evaluation.report.figures.style import new_figure
from evaluation.tasks.reproduction.claims import Claim, Part, if_settled, matches, outcome
from evaluation.tasks.reproduction.study import Study, task_keys
from evaluation.thresholds.phase_diagram import PhaseDiagram, phase_diagram
from evaluation.thresholds.plog import failure_curves
from evaluation.thresholds.plog_fit import ScalingFit, fit_scaling
from nca.rules import catalogue
from nca.runs.results import plus_minus

_PICTURED_NOISE = {"A": 0.02, "B": 0.02, "C": 0.02, "D": 0.06}  # inside each one's memory phase
_EXPONENTS = (("A", 0, 1.3), ("C", -1, 2.6))  # rule, η and the paper's λ
_TIP, _TIP_DIGITS = (0.4, 0.08), (0.1, 0.01)


def run(study: Study) -> Part:
    """Make Figure 1, and check its claims."""
    histories = {
        name: island_history(catalogue()[name], p=p, side=32, **study.chance)
        for name, p in _PICTURED_NOISE.items()
    }
    figure, axes = new_figure(2, 2)
    claims, edges, rates = [], [], []
    for step, (name, axis) in enumerate(zip("CD", axes[0], strict=True)):
        rule = catalogue()[name]
        grid = study.effort.sliver if name == "D" else study.effort.phase_diagram
        with study.sampling(rule, step, 4) as sampling:
            diagram = phase_diagram(rule, **grid, **sampling)
        draw_phase_diagram(axis, diagram, mean_field(rule).boundary())
        set_title(axis, f"({'bc'[step]}) {name}", diagram.update, diagram.alpha)
        edges += [
            {"name": name, "eta": e, "p_low": a, "p_high": b} for e, a, b in diagram.windows()
        ]
        claims += _phase_of_d(study, diagram) if name == "D" else []
    for step, ((name, eta, printed), axis) in enumerate(zip(_EXPONENTS, axes[1], strict=True)):
        rule, settings = catalogue()[name], {"update": "async", "eta": eta, **study.effort.plog}
        with study.sampling(rule, 2 + step, 4) as sampling:
            curves = failure_curves(rule, **settings, **sampling)
        fit = fit_scaling(curves.points)
        draw_failure_rates(axis, curves.points, fit)
        set_title(axis, f"({'de'[step]}) {name}", curves.update, curves.alpha, eta)
        rates += [{"name": name, "eta": eta, **asdict(point)} for point in curves.points]
        claims.append(
            Claim(
                f"p_log ∝ p^(λL) with λ ≈ {printed} for {name}, async, at η={eta}",
                _exponent_text(fit) if fit else "too few rates to fit",
                outcome(_has_exponent(fit, printed) if fit else None),
                f"rule={name} task=plog{task_keys(settings)}",
            )
        )
    figures = {"figure1a": strip_figure(histories), "figure1b-e": figure}
    return Part(claims, {"phase_boundaries": edges, "plog": rates}, figures)


def _phase_of_d(study: Study, diagram: PhaseDiagram) -> list[Claim]:
    command = f"rule=D task=phase_diagram{task_keys(study.effort.sliver)}"
    windows, tip = diagram.windows(), diagram.tip()
    statement = "D's memory phase is re-entrant: it needs noise that favours +1"
    if tip is None:
        return [Claim(statement, "no memory phase", outcome(False), command)]
    eta, low, high = windows[-1]
    least_p, least_eta = min(low for _, low, _ in windows), windows[0][0]
    steps = diagram.noises[1], diagram.biases[1] - diagram.biases[0]
    # Half a step stands in for an error. A grid that is coarser than the paper's digits loses the
    # thin end of the sliver, and so says nothing.
    near = [
        matches(printed, digit, ours, step / 2) if step <= digit else None
        for printed, digit, ours, step in zip(_TIP, _TIP_DIGITS, tip, steps, strict=True)
    ]
    return [
        Claim(
            statement,
            f"islands go only at p ≥ {least_p:g} and η ≥ {least_eta:g}; at η={eta:g}, from "
            f"p={low:g} to {high:g}",
            outcome(least_p > 0, least_eta > 0),
            command,
        ),
        Claim(
            f"The tip of D's phase is near (p, η) = {_TIP}",
            f"({tip[0]:g}, {tip[1]:.3g}), by erasure at L={diagram.size} "
            f"in steps of {steps[1]:.3g} in η",
            outcome(all(near) or None),  # one lattice size can confirm the tip, but not refute it
            command,
        ),
    ]


def _has_exponent(fit: ScalingFit, printed: float) -> bool | None:
    by_size = [(slope.exponent, slope.error) for slope in fit.slopes]
    return if_settled(matches(printed, 0.1, fit.exponent, fit.exponent_error), by_size)


def _exponent_text(fit: ScalingFit) -> str:
    alone = ", ".join(f"{slope.exponent:.2f} at L={slope.size}" for slope in fit.slopes)
    return (
        f"λ = {plus_minus(fit.exponent, fit.exponent_error)}, χ² = {fit.chi_square:.0f} for "
        f"{fit.degrees_of_freedom} degrees of freedom; each size alone gives {alone}"
    )
