"""Each result on one axis of the user's, which is what its `plot` method draws."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from evaluation.analysis.history import History
from evaluation.analysis.landscape import Landscape
from evaluation.analysis.mean_field import MeanField
from evaluation.analysis.mutations import Mutations
from evaluation.analysis.synchronicity import Synchronicity
from evaluation.report.figures.exponents import draw_crossing
from evaluation.report.figures.history import draw_strip
from evaluation.report.figures.landscape import draw_distances, draw_survival
from evaluation.report.figures.lifetime import draw_lifetimes
from evaluation.report.figures.mean_field import draw_branches
from evaluation.report.figures.phase_diagram import draw_phase_diagram
from evaluation.report.figures.plog import draw_failure_rates
from evaluation.report.figures.synchronicity import draw_takeovers
from evaluation.report.figures.threshold import draw_convergence, draw_threshold
from evaluation.report.figures.walls import draw_speeds, draw_turn
from evaluation.thresholds.binder import BinderEstimate
from evaluation.thresholds.critical.exponents import CriticalPoint
from evaluation.thresholds.lifetime import Lifetimes
from evaluation.thresholds.phase_diagram import PhaseDiagram
from evaluation.thresholds.plog import FailureCurves
from evaluation.thresholds.plog_crossing import PlogEstimate
from evaluation.thresholds.threshold import Threshold
from evaluation.thresholds.walls import WallEstimate
from evaluation.walls.speeds import Walls


def _draw_edge(axis: Axes, threshold: Threshold, **style: Any) -> None:
    if threshold.by_size:
        draw_convergence(axis, threshold, **style)
    else:
        draw_threshold(axis, threshold, (), **style)


def _draw_estimate(axis: Axes, found: BinderEstimate | PlogEstimate, **style: Any) -> None:
    draw_threshold(axis, found.threshold, found.points, **style)


DRAWINGS: dict[type, Callable[..., None]] = {
    History: draw_strip,
    Threshold: _draw_edge,
    BinderEstimate: _draw_estimate,
    PlogEstimate: _draw_estimate,
    WallEstimate: draw_turn,
    Walls: draw_speeds,
    FailureCurves: lambda axis, found, **style: draw_failure_rates(axis, found.points, **style),
    CriticalPoint: draw_crossing,
    Lifetimes: draw_lifetimes,
    PhaseDiagram: draw_phase_diagram,
    MeanField: lambda axis, theory, **style: draw_branches(axis, theory.branches(0), **style),
    Mutations: draw_survival,
    Synchronicity: draw_takeovers,
    Landscape: lambda axis, found, **style: draw_distances(axis, found.raw, **style),
}


def draw(result: Any, axis: Axes | None, **style: Any) -> Axes:
    """Draw `result` onto `axis`, or onto pyplot's current one, in the `style` of a `Pen`."""
    if axis is None:
        from matplotlib import pyplot  # It chooses a display, which the reports do without.

        axis = pyplot.gca()
    DRAWINGS[next(kind for kind in type(result).__mro__ if kind in DRAWINGS)](axis, result, **style)
    return axis
