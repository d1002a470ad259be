"""Measurements of rules: each takes a rule and plain arguments, and returns a frozen dataclass."""

from typing import Any

from evaluation.analysis.census import Census, take_census
from evaluation.analysis.history import ErasureTime, History, erasure_times, island_history
from evaluation.analysis.landscape import Landscape, landscape
from evaluation.analysis.mean_field import MeanField, mean_field
from evaluation.analysis.mutations import Mutations, mutations
from evaluation.analysis.synchronicity import Synchronicity, synchronicity
from evaluation.plottable import Plottable
from evaluation.sampling.counts import Counts
from evaluation.sampling.counts_store import open_counts
from evaluation.sampling.splitting import Splitting
from evaluation.search.record import Climb, search_record
from evaluation.thresholds.binder import BinderEstimate, binder_threshold
from evaluation.thresholds.critical.exponents import CriticalPoint, critical_exponents
from evaluation.thresholds.erasure import erasure_threshold, quick_thresholds
from evaluation.thresholds.erasure_trial import erases
from evaluation.thresholds.lifetime import Lifetimes, lifetimes
from evaluation.thresholds.phase_diagram import PhaseDiagram, phase_diagram
from evaluation.thresholds.plog import FailureCurves, failure_curves
from evaluation.thresholds.plog_crossing import PlogEstimate, plog_threshold
from evaluation.thresholds.plog_fit import ScalingFit, fit_scaling
from evaluation.thresholds.threshold import Threshold
from evaluation.thresholds.walls import WallEstimate, wall_threshold
from evaluation.thresholds.worst_case import (
    quick_scores,
    worst_bias_threshold,
    worst_noise_threshold,
)
from evaluation.verdict.decision import Decision, Verdict, classify, decide
from evaluation.verdict.eroder import Erosion, erosion
from evaluation.verdict.linear_erasure import Effort
from evaluation.verdict.majority import Vote, vote
from evaluation.verdict.permanent_islands import PermanentIsland, permanent_islands
from evaluation.walls.speeds import Walls, wall_speeds
from nca.compatibility import stand_in_for_module

__all__ = [
    "BinderEstimate",
    "Census",
    "Climb",
    "Counts",
    "CriticalPoint",
    "Decision",
    "Effort",
    "ErasureTime",
    "Erosion",
    "FailureCurves",
    "History",
    "Landscape",
    "Lifetimes",
    "MeanField",
    "Mutations",
    "PermanentIsland",
    "PhaseDiagram",
    "PlogEstimate",
    "ScalingFit",
    "Splitting",
    "Synchronicity",
    "Threshold",
    "Verdict",
    "Vote",
    "WallEstimate",
    "Walls",
    "binder_threshold",
    "classify",
    "critical_exponents",
    "decide",
    "erases",
    "erasure_threshold",
    "erasure_times",
    "erosion",
    "failure_curves",
    "fit_scaling",
    "island_history",
    "landscape",
    "lifetimes",
    "mean_field",
    "mutations",
    "open_counts",
    "permanent_islands",
    "phase_diagram",
    "plog_threshold",
    "quick_scores",
    "quick_thresholds",
    "search_record",
    "synchronicity",
    "take_census",
    "vote",
    "wall_speeds",
    "wall_threshold",
    "worst_bias_threshold",
    "worst_noise_threshold",
]


def _draw(result: Plottable, axis: Any, **style: Any) -> Any:
    from evaluation.report.figures.on_an_axis import draw  # matplotlib takes a second to load

    return draw(result, axis, **style)


Plottable._draw = _draw

# These six were released as modules of this package.
for _function in (
    landscape,
    mean_field,
    mutations,
    permanent_islands,
    phase_diagram,
    synchronicity,
):
    stand_in_for_module(_function, f"{__name__}.{_function.__name__}")
