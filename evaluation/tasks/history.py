"""task=history: an island being erased, erasure time against size, and islands that never go."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from evaluation.analysis.history import (
    MAX_REPLICAS,
    ErasureTime,
    checked_sides,
    erasure_exponent,
    erasure_times,
    island_history,
)
from evaluation.report.figures.frames import animation_gif
from evaluation.report.figures.history import (
    erasure_time_figure,
    permanent_islands_figure,
    strip_figure,
)
from evaluation.tasks.findings import Context, Findings
from evaluation.verdict.permanent_islands import MAX_SIDE, permanent_islands
from nca.errors import require_integer
from nca.progress import part
from nca.rules import NamedRule

_ISLANDS_SHOWN = 6


def measure(
    named: NamedRule,
    context: Context,
    *,
    size: int,
    shape: str,
    sign: int,
    p: float,
    eta: float | None,
    update: str,
    alpha: float,
    patience: int,
    frames: int,
    sides: Sequence[int],
    replicas: int,
) -> Findings:
    """The findings on one rule; `island_history` and `erasure_times` explain the keys."""
    require_integer("frames", frames, 2, 24)
    require_integer("replicas", replicas, 2, MAX_REPLICAS)
    sides = checked_sides(sides)
    shared: dict[str, Any] = {
        "shape": shape,
        "p": p,
        "eta": eta,
        "update": update,
        "alpha": alpha,
        "patience": patience,
        "seed": context.seed,
        "engine": context.engine,
    }
    first, second = (part(context.progress, index, 2) for index in range(2))
    history = island_history(named.rule, size=size, sign=sign, progress=first, **shared)
    times = erasure_times(named.rule, sides=sides, replicas=replicas, progress=second, **shared)

    rows = [asdict(row) for row in times]
    numbers: dict[str, Any] = {"erased": history.erased, "steps": history.steps, "times": rows}
    numbers["exponents"] = [
        {"sign": of, "z": fit[0], "error": fit[1]}
        for of in (1, -1)
        if (fit := erasure_exponent(times, of))
    ]
    fate = "is erased in" if history.erased else "is not erased after"
    lines = [
        f"A {shape} island of {sign:+d} on {size}×{size} {fate} {history.steps} steps "
        f"(p={p:g}, η={history.eta:+g}, {update}).",
        *(_scaling(times, of) for of in (1, -1)),
    ]
    figures = {
        "history": strip_figure({named.name: history}, frames=frames),
        "erasure_time": erasure_time_figure(named.name, times),
    }
    if named.rule.channels == 1:
        islands = permanent_islands(named.rule, engine=context.engine)
        smallest = islands[:_ISLANDS_SHOWN]
        numbers["permanent_islands"] = {
            "found": len(islands),
            "smallest": [{"sign": i.sign, "period": i.period, "cells": str(i)} for i in smallest],
        }
        if islands:
            figures["permanent_islands"] = permanent_islands_figure(named.name, smallest)
            lines.append(
                f"At p=0, synchronous, rectangles up to {MAX_SIDE}×{MAX_SIDE} leave {len(islands)} "
                f"kinds of island that never go; the smallest is {islands[0].cells.sum()} spins "
                f"of {islands[0].sign:+d}."
            )
    files = {"history.gif": animation_gif(history)}
    return Findings({"history": numbers}, lines, {"erasure_time": rows}, figures, files)


def _scaling(times: Sequence[ErasureTime], sign: int) -> str:
    rows = [row for row in times if row.sign == sign]
    if stayed := [str(row.side) for row in rows if row.mean is None]:
        return f"Islands of {sign:+d} are not always erased in time at side {', '.join(stayed)}."
    last = rows[-1]
    line = f"Islands of {sign:+d}: {last.mean:.1f} ± {last.error:.1f} steps at side {last.side}"
    fit = erasure_exponent(times, sign)
    return f"{line}; time ∝ side^z with z = {fit[0]:.2f} ± {fit[1]:.2f}." if fit else f"{line}."
