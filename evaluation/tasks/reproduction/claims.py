"""A claim of the paper beside our figure, and the rule by which the two agree."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from matplotlib.figure import Figure

OUTCOMES = ("agrees", "partly", "differs", "undecided", "skipped")


@dataclass(frozen=True)
class Claim:
    """What the `paper` says, beside what is measured here, with one of the `OUTCOMES`.

    `command` has the arguments of evaluate.py that repeat our measurement.
    """

    paper: str
    ours: str
    outcome: str
    command: str = ""


@dataclass(frozen=True)
class Part:
    """What one part of the reproduction finds; `details` is Markdown that follows its claims."""

    claims: Sequence[Claim]
    tables: Mapping[str, Sequence[Mapping[str, object]]] = field(default_factory=dict)
    figures: Mapping[str, Figure] = field(default_factory=dict)
    details: str = ""


def outcome(*checks: bool | None) -> str:
    """How a claim fares on its checks; None is a check that the evidence does not decide."""
    decided = [bool(check) for check in checks if check is not None]
    if not all(decided):
        return "partly" if any(decided) else "differs"
    return "agrees" if len(decided) == len(checks) else "undecided"


def matches(printed: float, digit: float, value: float | None, error: float | None) -> bool | None:
    """Whether a value lies within half the last printed digit and two standard errors.

    An error of over two digits would match too much, and so can refute but not confirm.
    """
    if value is None:
        return None
    if abs(value - printed) > digit / 2 + 2 * (error or 0):
        return False
    return True if (error or 0) <= 2 * digit else None


def if_settled(check: bool | None, by_size: Sequence[tuple[float, float]]) -> bool | None:
    """A check that fails counts against the paper only if our figure holds still as sizes grow.

    `by_size` has the figure and its error at each size; each must agree with the next.
    """
    steps = [abs(a - b) / math.hypot(da, db) for (a, da), (b, db) in pairwise(by_size)]
    return None if check is False and not (steps and max(steps) <= 2) else check


def markdown_table(rows: Iterable[Mapping[str, object]]) -> str:
    """Rows that share their keys, as a Markdown table."""
    rows = list(rows)
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(map(str, cells))} |\n" for cells in lines)


def claims_table(claims: Sequence[Claim]) -> str:
    """Claims as a Markdown table, with every outcome but agreement in bold."""
    return markdown_table(
        {
            "the paper": claim.paper,
            "measured here": claim.ours,
            "outcome": claim.outcome if claim.outcome == "agrees" else f"**{claim.outcome}**",
            "`python evaluate.py …`": f"`{claim.command}`" if claim.command else "",
        }
        for claim in claims
    )
