"""Figures of mean-field theory: the free energy, the fixed points and the phase boundary."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evaluation.analysis.mean_field import BIASES, FixedPoint, MeanField
from evaluation.report.figures.curves import Pen, legend, noise_axis
from evaluation.report.figures.style import COLOURS, literal, new_figure

_DASHES = ("-", "--", "-.", ":")


def free_energy_figure(
    name: str,
    theory: MeanField,
    noises: Sequence[float],
    eta: float,
    branches: Sequence[tuple[float, FixedPoint]],
) -> Figure:
    """F_eff at some noises, beside `branches`, the fixed points (p, point) at many."""
    figure, axes = new_figure(1, 2)
    wells, diagram = axes[0]
    m = np.linspace(-1, 1, 201)
    for p, colour, dashes in zip(noises, cycle(COLOURS), cycle(_DASHES)):
        wells.plot(
            m, theory.free_energy(m, p, eta), dashes, color=colour, label=f"$p$ = {100 * p:g}%"
        )
        minima = np.array([point.m for point in theory.fixed_points(p, eta) if point.stable])
        wells.plot(minima, theory.free_energy(minima, p, eta), "o", color=colour, ms=4)
    wells.set(xlabel="magnetization $m$", ylabel=r"$F_\mathrm{eff}$")
    wells.legend(frameon=False, fontsize=8)
    draw_branches(diagram, branches)
    figure.suptitle(rf"{literal(name)}: mean field at $\eta$ = {eta:g}", fontsize=10)
    return figure


def draw_branches(axis: Axes, branches: Sequence[tuple[float, FixedPoint]], **style: Any) -> None:
    """The fixed points (p, point), the stable ones filled."""
    pen = Pen(axis, **style)
    dots = {"marker": "o", "markersize": 2.5, "linestyle": "none"}
    for number, (name, fill) in enumerate({"stable": "full", "unstable": "none"}.items()):
        if branch := [(p, point.m) for p, point in branches if point.stable == (name == "stable")]:
            axis.plot(*np.transpose(branch), **pen.look(name, number, **dots, fillstyle=fill))
    axis.set(ylabel="fixed point $m$", xlim=(0, 1), ylim=(-1.05, 1.05))
    noise_axis(axis)
    legend(axis)


def boundary_figure(name: str, boundary: Sequence[tuple[float, float, float]]) -> Figure:
    """The ordered phase alone, from its (η, lowest p, highest p) at each of BIASES."""
    figure, axes = new_figure()
    axis = axes[0, 0]
    eta, low, high = np.reshape(boundary, (-1, 3)).T
    axis.barh(eta, high - low, BIASES[1] - BIASES[0], low, color=COLOURS[1], antialiased=False)
    axis.set(xlim=(0, 1), ylim=(-1, 1), ylabel=r"bias $\eta$")
    noise_axis(axis)
    where = "where mean field is ordered" if boundary else "mean field is ordered nowhere"
    axis.set_title(f"{literal(name)}: {where}", fontsize=10)
    return figure
