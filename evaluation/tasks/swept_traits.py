"""The shares of a census beside the paper's: as text, as columns, and against a swept setting."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from evaluation.analysis.census import Census
from evaluation.analysis.traits import PAPER_RUNS, TRAITS
from nca.runs.console import table_lines

MAX_CURVES = 7  # as many as there are colours
_EXPLANATION = (
    "A rule is near majority if it differs from majority9 only on blocks that are split 5 to 4.",
    "Its distance is the number of entries in which they differ; here the median and the range.",
)

Curves = dict[str, list[tuple[float, Census]]]


def trait_lines(censuses: Mapping[str, Census]) -> list[str]:
    """A row for each named census that has binary tables, and one for the paper's."""
    rows: list[dict[str, Any]] = [
        {
            "settings": name,
            **{trait.title: census.shares[key] for key, trait in TRAITS.items()},
            "distance": census.distance,
        }
        for name, census in censuses.items()
        if census.distance
    ]
    paper = {
        one.title: f"{one.in_paper} of {PAPER_RUNS}" for one in TRAITS.values() if one.in_paper
    }
    table = table_lines([*rows, {"settings": "the paper", **paper}])
    return ["", "Of all runs, with 95% intervals:", *table, *_EXPLANATION] if rows else []


def trait_columns(census: Census) -> dict[str, Any]:
    """The shares and the distances, for a row of census.csv."""
    columns = {
        f"{name}_{part}": value
        for name, one in census.shares.items()
        for part, value in zip(("share", "low", "high"), (one.share, *one.interval), strict=True)
    }
    for name in ("distance", "memory_distance"):
        if spread := getattr(census, name):
            columns |= {f"{name}_{part}": value for part, value in asdict(spread).items()}
    return columns


def trait_figures(swept: Sequence[tuple[Sequence[str], Census]]) -> dict[str, Any]:
    """The figure of censuses that come with their overrides, if these vary a number to effect."""
    swept = [(overrides, census) for overrides, census in swept if census.distance]
    keys = dict.fromkeys(line.partition("=")[0] for overrides, _ in swept for line in overrides)
    candidates = {key: curves for key in keys if (curves := _curves(swept, key))}
    key = min(candidates, key=lambda key: len(candidates[key]), default=None)
    if key is None or len(candidates[key]) > min(MAX_CURVES, len(swept) - 1):
        return {}
    from evaluation.report.figures.census import census_figure, telling_panels  # loads matplotlib

    curves = candidates[key]
    return {"census": census_figure(key, curves)} if telling_panels(curves) else {}


def _curves(swept: Sequence[tuple[Sequence[str], Census]], key: str) -> Curves:
    """The censuses by their other settings; nothing if `key` is not a number in all of them."""
    curves: Curves = defaultdict(list)
    for overrides, census in swept:
        settings, value = dict(line.partition("=")[::2] for line in overrides), math.nan
        with suppress(KeyError, ValueError):
            value = float(settings.pop(key))
        if not math.isfinite(value):
            return {}
        curves[" ".join(map("=".join, settings.items()))].append((value, census))
    return {name: sorted(curve, key=lambda point: point[0]) for name, curve in curves.items()}
