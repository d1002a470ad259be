"""task=history: an island being erased, erasure time against size, and islands that never go."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from evaluation.analysis.history import (
    MAX_REPLICAS,
    ErasureTime,
    History,
    by_symbols,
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
from evaluation.tasks.dispatch import accepts_perturbation
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.remarks import in_percent, scheme_in_words
from evaluation.thresholds.erasure_trial import ROOM
from evaluation.verdict.permanent_islands import MAX_SIDE, permanent_islands
from nca.errors import require_integer
from nca.progress import part
from nca.rules import NamedRule
from nca.rules.composite import is_binary_table
from nca.runs.results import plus_minus

_ISLANDS_SHOWN = 6


@accepts_perturbation
def measure(
    named: NamedRule,
    context: Context,
    *,
    size: int | None,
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
    noise: str = "paper",
    symbols: Sequence[int] | None = None,
    side: int | None = None,
) -> Findings:
    """The findings on one rule; `island_history` and `erasure_times` explain the keys."""
    require_integer("frames", frames, 2, 24)
    require_integer("replicas", replicas, 2, MAX_REPLICAS)
    sides = checked_sides(sides)
    shared: dict[str, Any] = {
        "shape": shape,
        "p": p,
        "eta": eta,
        "noise": noise,
        "symbols": symbols,
        "update": update,
        "alpha": alpha,
        "patience": patience,
        "seed": context.seed,
        "engine": context.engine,
        "perturbation": context.perturbation,
    }
    first, second = (part(context.progress, index, 2) for index in range(2))
    history = island_history(named.rule, size=size, side=side, sign=sign, progress=first, **shared)
    times = erasure_times(named.rule, sides=sides, replicas=replicas, progress=second, **shared)

    rows = [asdict(row) for row in times]
    numbers: dict[str, Any] = {"erased": history.erased, "steps": history.steps, "times": rows}
    numbers["conditions"] = conditions = _conditions(p, eta, noise, update, alpha)
    pairs = by_symbols(times)
    numbers["exponents"] = [
        {"sign": own[0].sign, "symbols": pair, "z": fit[0], "error": fit[1]}
        for pair, own in pairs.items()
        if (fit := erasure_exponent(own, own[0].sign))
    ]
    count, size = named.rule.symbols, len(history.frames[0])
    fate = "is erased in" if history.erased else "is not erased after"
    lines = [
        f"A {shape.replace('_', ' ')} island of {_kind(history, count)}, of side "
        f"{side or size / ROOM:g}, {fate} {history.steps} steps on {size}×{size} "
        f"({_noise(history)}, {scheme_in_words(update, alpha)}).",
        *(_scaling(own, count) for own in pairs.values()),
    ]
    if history.period > 1:
        lines.append(f"Its codewords recur every {history.period} steps, and so do the pictures.")
    figures = {
        "history": strip_figure({named.name: history}, frames=frames),
        "erasure_time": erasure_time_figure(named.name, times, count, conditions),
    }
    if is_binary_table(named.rule) and context.perturbation is None:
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


def _conditions(p: float, eta: float | None, noise: str, update: str, alpha: float) -> str:
    """The noise and the scheme under which all the islands were timed."""
    bias = "η favours each island" if eta is None else f"η = {eta:+g}"
    strength = f"p = {100 * p:g}%, {'worst noise' if noise == 'worst' else bias}"
    parts = strength if p else "p = 0", update, f"α = {alpha:g}" * (alpha != 1)
    return ", ".join(filter(None, parts))


def _kind(island: History | ErasureTime, symbols: int) -> str:
    return f"{island.sign:+d}" if symbols == 2 else "{} in {}".format(*island.symbols or ())


def _noise(history: History) -> str:
    states = " then ".join(map(str, history.written))
    kind = f"the worst noise, which writes state {states}" if states else f"η={history.eta:+g}"
    noise = f"p={in_percent(history.p)}, {kind}" if history.p else "p=0"
    return ", ".join(filter(None, [noise, history.perturbation]))


def _scaling(rows: Sequence[ErasureTime], symbols: int) -> str:
    kind = _kind(rows[0], symbols)
    if stayed := [str(row.side) for row in rows if row.mean is None]:
        return f"Islands of {kind} are not always erased in time at side {', '.join(stayed)}."
    last = rows[-1]
    time = plus_minus(last.mean or 0, last.error, decimals=1)
    line = f"Islands of {kind}: {time} steps at side {last.side}"
    fit = erasure_exponent(rows, last.sign)
    return f"{line}; time ∝ side^z with z = {plus_minus(*fit)}." if fit else f"{line}."
