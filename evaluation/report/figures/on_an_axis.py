"""Each result on one axis of the user's, which is what its `plot` method draws."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from evaluation.analysis.history import History
from evaluation.analysis.landscape import Landscape
from evaluation.analysis.mean_field import MeanField
from evaluation.analysis.mutations import Mutations
from evaluation.analysis.synchronicity import Synchronicity
from evaluation.report.figures.convergence import draw_convergence
from evaluation.report.figures.exponents import draw_crossing
from evaluation.report.figures.history import draw_states
from evaluation.report.figures.landscape import draw_distances
from evaluation.report.figures.lifetime import draw_lifetimes
from evaluation.report.figures.mean_field import draw_branches
from evaluation.report.figures.mutations import draw_mutations
from evaluation.report.figures.palette import state_colours
from evaluation.report.figures.phase_diagram import draw_phase_diagram
from evaluation.report.figures.plog import draw_failure_rates
from evaluation.report.figures.synchronicity import draw_takeovers
from evaluation.report.figures.threshold import draw_threshold
from evaluation.thresholds.binder import BinderEstimate
from evaluation.thresholds.critical.exponents import CriticalPoint
from evaluation.thresholds.lifetime import Lifetimes
from evaluation.thresholds.phase_diagram import PhaseDiagram
from evaluation.thresholds.plog import FailureCurves
from evaluation.thresholds.plog_crossing import PlogEstimate
from evaluation.thresholds.threshold import Threshold

_FRAMES = 6


def _draw_strip(axis: Axes, history: History) -> None:
    """The frames side by side, with a gap after each but the last."""
    times, side = history.times(_FRAMES), history.frames.shape[1]
    gap = np.ma.masked_all((max(1, side // 12), side), dtype=np.uint8)
    strip = np.ma.concatenate([part for time in times for part in (history.cells(time), gap)][:-1])
    draw_states(axis, strip, ListedColormap(state_colours(history.code)))
    middles = (side + len(gap)) * np.arange(_FRAMES) + (side - 1) / 2
    axis.set_xticks(middles, [f"$t$ = {time}" for time in times])
    axis.tick_params(length=0)
    axis.spines[:].set_visible(False)


def _draw_edge(axis: Axes, threshold: Threshold) -> None:
    if threshold.by_size:
        draw_convergence(axis, threshold)
    elif threshold.p_c is not None:
        draw_threshold(axis, threshold, ())
    else:
        axis.text(0.5, 0.5, threshold.note, ha="center", wrap=True, transform=axis.transAxes)


DRAWINGS: dict[type, Callable[[Axes, Any], None]] = {
    History: _draw_strip,
    Threshold: _draw_edge,
    BinderEstimate: lambda axis, found: draw_threshold(axis, found.threshold, found.points),
    PlogEstimate: lambda axis, found: draw_threshold(axis, found.threshold, found.points),
    FailureCurves: lambda axis, found: draw_failure_rates(axis, found.points),
    CriticalPoint: draw_crossing,
    Lifetimes: draw_lifetimes,
    PhaseDiagram: draw_phase_diagram,
    MeanField: lambda axis, theory: draw_branches(axis, theory.branches(0)),
    Mutations: lambda axis, found: draw_mutations(axis, {"mutants": found}),
    Synchronicity: draw_takeovers,
    Landscape: lambda axis, found: draw_distances(axis, found.raw),
}


def draw(result: Any, axis: Axes | None) -> Axes:
    """Draw `result` onto `axis`, or onto pyplot's current one."""
    if axis is None:
        from matplotlib import pyplot  # It chooses a display, which the reports do without.

        axis = pyplot.gca()
    DRAWINGS[next(kind for kind in type(result).__mro__ if kind in DRAWINGS)](axis, result)
    return axis
