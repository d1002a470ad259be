"""task=phase_diagram: the memory phase in the (p, η) plane, and the mean-field boundary."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from evaluation.analysis.mean_field import has_mean_field, mean_field
from evaluation.report.figures.phase_diagram import phase_figure
from evaluation.sampling.counts_store import open_counts
from evaluation.tasks.both_scores import with_other_score
from evaluation.tasks.dispatch import accepts_perturbation
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.remarks import in_percent, scheme_in_words, with_pooled_seeds
from evaluation.thresholds.erasure_trial import MIN_SIZE
from evaluation.thresholds.phase_diagram import PhaseDiagram, phase_diagram
from evaluation.verdict.decision import decide
from nca import Scheme
from nca.rules import NamedRule
from nca.runs.results import percent


@accepts_perturbation
def measure(
    named: NamedRule,
    context: Context,
    *,
    update: str,
    alpha: float,
    size: int,
    shapes: Sequence[str],
    replicas: int,
    p_max: float | None,
    p_step: float,
    eta_step: float,
    trials: int = 3,
) -> Findings:
    """The findings on one rule; `phase_diagram` explains the keys."""
    with open_counts(context.counts, named.rule) as counts:
        diagram = phase_diagram(
            named.rule,
            update=update,
            alpha=alpha,
            size=size,
            shapes=shapes,
            replicas=replicas,
            p_max=p_max,
            p_step=p_step,
            eta_step=eta_step,
            seed=context.seed,
            engine=context.engine,
            counts=counts,
            progress=context.progress,
            trials=trials,
            perturbation=context.perturbation,
        )
    with_theory = has_mean_field(named.rule) and context.perturbation is None
    boundary = mean_field(named.rule).boundary() if with_theory else []
    tip, windows = diagram.tip(), list(map(asdict, diagram.boundary))
    numbers = {
        "update": update,
        "alpha": alpha,
        "size": size,
        "p_step": p_step,
        "eta_step": eta_step,
        "tip": {"p": tip[0], "eta": tip[1]} if tip and not diagram.cut_off else None,
        "reaches_p_max": diagram.cut_off,
        "windows": windows,
        "perturbation": diagram.perturbation,
    }
    points = [
        {"eta": diagram.biases[i], "p": diagram.noises[j], "erased": diagram.memory[i, j]}
        for i, j in np.argwhere(diagram.measured)
    ]
    tables = {
        "phase_points": points,
        "phase_boundary": windows,
        "phase_mean_field": _rows(boundary),
    }
    lines = [
        *_extent(diagram),
        f"They were tried at {len(points):,} points of a grid with steps of {in_percent(p_step)} "
        f"in p and {eta_step:g} in η.",
    ]
    if tip and context.perturbation is not None and context.perturbation.holds:
        lines.append(
            "The wrong symbol may creep in from edges or stuck sites too slowly for this test to "
            "see, so the phase may be smaller; task=threshold checks that."
        )
    if has_mean_field(named.rule) and not with_theory:
        lines.append("Mean field assumes independent noise, so its boundary is not drawn.")
    if tip:
        shared: dict[str, Any] = {"seed": context.seed, "engine": context.engine}
        shared["perturbation"] = context.perturbation
        verdict = decide(named.rule, update=update, alpha=alpha, **shared)
        if verdict.memory is False:
            lines.append(f"That is no memory phase, as the rule is no memory. {verdict.reason}")
    findings = Findings(
        {"phase_diagram": numbers},
        lines,
        {name: rows for name, rows in tables.items() if rows},
        {"phase_diagram": phase_figure(named.name, diagram, boundary)},
    )
    if tip:
        scheme, sizes = Scheme(update, alpha), (max(MIN_SIZE, size // 2), size)
        findings = with_other_score(
            findings, named.rule, scheme, context, shown="paper", sizes=sizes
        )
    return with_pooled_seeds(findings, counts.pooled_seeds)


def _rows(ranges: Sequence[tuple[float, float, float]]) -> list[dict[str, Any]]:
    return [{"eta": eta, "p_low": low, "p_high": high} for eta, low, high in ranges]


def _extent(diagram: PhaseDiagram) -> list[str]:
    tip = diagram.tip()
    parts = scheme_in_words(diagram.update, diagram.alpha), f"L={diagram.size}"
    setting = ", ".join(filter(None, [*parts, diagram.perturbation]))
    if tip is None:
        return [f"There is no memory phase: islands are erased nowhere ({setting})."]
    spans = {
        eta: f"{f'from p={in_percent(low)} to ' if low else 'up to p='}{in_percent(high)}"
        for eta, low, high in diagram.windows()
    }
    listed = ", ".join(f"{spans.get(eta, 'nowhere')} at η={eta}" for eta in (1, 0, -1))
    lines = [f"Islands are erased {listed} ({setting})."]
    edges = [
        f"{percent(window.upper_edge, window.upper_edge_error)} at η={window.eta:g}"
        for window in diagram.boundary[::-1]
        if window.eta in (1, 0, -1) and window.upper_edge is not None
    ]
    if edges:
        lines.append(f"At this size the upper edge is {', '.join(edges)}.")
    if diagram.cut_off:
        return [*lines, "The phase goes on past the scan; raise task.p_max."]
    return [*lines, f"The phase reaches farthest at p={in_percent(tip[0])}, η={tip[1]:.3g}."]
