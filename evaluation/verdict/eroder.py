"""The exact test of whether a monotone rule erases every finite island of +1 in a sea of −1.

A zero-set is a set of offsets whose being all −1 forces the output −1. A monotone rule erodes if
and only if the convex hulls of its minimal zero-sets share no point (A. Toom, "Stable and
attractive trajectories in multicomponent systems", 1980). Islands of −1 are tested on the dual.
A cycle of monotone rules is one monotone rule of a larger radius, so the test holds for it too.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np

from nca import InputError, Rule
from nca.rules import OFFSETS, AnyRule
from nca.rules.composite import is_binary_table, schedule_of
from nca.rules.neighbourhood import Offset, index_bits

Point = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class HalfPlane:
    """The points r with normal·r ≤ bound, among them the whole of `zero_set`.

    So a sea of −1 that fills normal·r ≤ c fills normal·r ≤ c − bound one step later.
    """

    normal: Offset
    bound: int
    zero_set: tuple[Offset, ...]
    weight: int = 1

    def __str__(self) -> str:
        terms = [
            f"{'−' if factor < 0 else '+'} {abs(factor) if abs(factor) > 1 else ''}{axis}"
            for factor, axis in zip(self.normal, "xy", strict=True)
            if factor
        ]
        left = " ".join(terms).removeprefix("+ ")
        left = f"−{left[2:]}" if left.startswith("− ") else left
        return f"{left} ≤ {self.bound}".replace("-", "−")


@dataclass(frozen=True)
class Erosion:
    """The answer, with a certificate that can be checked by hand.

    An eroder has two or three `half_planes` whose weighted normals sum to zero and whose weighted
    bounds sum to less, so that they share no point. Any other rule has a `common_point` in the
    hull of every zero-set. The two constant rules have neither.
    """

    erodes: bool
    half_planes: tuple[HalfPlane, ...] = ()
    common_point: Point | None = None

    def numbers(self) -> dict[str, Any]:
        """The certificate for JSON; a coordinate of the point is text such as "2/3"."""
        if self.common_point is not None:
            return {"erodes": False, "common_point": [str(part) for part in self.common_point]}
        if not self.half_planes:
            return {"erodes": self.erodes, "constant": True}
        planes = [
            {
                "normal": list(plane.normal),
                "bound": plane.bound,
                "weight": plane.weight,
                "zero_set": [list(offset) for offset in plane.zero_set],
            }
            for plane in self.half_planes
        ]
        return {"erodes": True, "half_planes": planes}

    def __str__(self) -> str:
        if self.common_point is not None:
            x, y = self.common_point
            return f"does not erode: the point ({x}, {y}) lies in the hull of every zero-set"
        if self.half_planes:
            planes = ", ".join(map(str, self.half_planes))
            return f"erodes: the half-planes {planes} each hold a zero-set and share no point"
        if self.erodes:
            return "erodes: the rule is constant, and every state becomes the sea in one step"
        return "does not erode: the rule is constant, and the sea itself is gone in one step"


def erosion(rule: Rule) -> Erosion:
    """Whether a monotone rule erodes islands of +1; `erosion(rule.dual())` answers for −1."""
    return erosion_of_cycle([rule])


def monotone_steps(rule: AnyRule) -> list[Rule]:
    """The table of each step, if all are binary and monotone and none is mixed; otherwise none."""
    turns = schedule_of(rule)
    tables = [turn[0] for turn in turns if len(turn) == 1]
    monotone = [table for table in tables if is_binary_table(table) and table.monotone]
    return monotone if len(monotone) == len(turns) else []


def erosion_of_cycle(steps: Sequence[Rule]) -> Erosion:
    """Whether these monotone rules, taken in turn, erode islands of +1.

    Each step moves a flat wall by its own bound, so the bounds of the whole cycle are the sums of
    its steps'. Each of those is linear in the normal between two neighbours among `wall_normals`,
    and so is the sum: no other normal is needed.

    Args:
        steps: The binary monotone table of each step of the cycle.

    Returns:
        The answer and its certificate, in which a "step" is one whole cycle.
    """
    zero_sets = [minimal_zero_sets(step) for step in steps]
    constant = [sets for sets in zero_sets if not sets or not all(sets)]
    if constant:  # the steps after the last constant one leave its uniform lattice as it is
        return erosion_of_zero_sets(constant[-1])
    planes = []
    for normal in wall_normals(cell for sets in zero_sets for cells in sets for cell in cells):
        summed = {(0, 0)}  # sums of one zero-set of each step are zero-sets of the cycle
        for sets in zero_sets:
            _, best = min((reach(normal, cells), cells) for cells in sets)
            summed = {(x + u, y + v) for x, y in summed for u, v in best}
        planes.append(HalfPlane(normal, reach(normal, summed), tuple(sorted(summed))))
    return erosion_of_half_planes(planes)


def symmetry_forbids_window(rule: Rule) -> bool:
    """Whether a monotone rule's symmetry leaves it no window either, as in the paper's Theorem 1.

    If a half turn about some point and the spin flip each leave a rule as it is, opposite walls of
    an island move alike without bias, and any bias then makes the islands of its sign grow.
    """
    cells = rule.support()
    if not cells:
        return True
    turned = np.add(cells[0], cells[-1]) - cells  # a half turn reverses the sorted order
    if not rule.self_dual or sorted(map(tuple, turned.tolist())) != list(cells):
        return False
    places = np.array([OFFSETS.index(cell) for cell in cells])
    images = index_bits(np.arange(512))[:, places] @ (1 << places[::-1])
    return bool((rule.table[images] == rule.table).all())


def minimal_zero_sets(rule: Rule) -> list[tuple[Offset, ...]]:
    """The zero-sets of a monotone rule that hold no smaller one."""
    if not isinstance(rule, Rule) or rule.channels != 1:
        raise InputError("the exact test needs a table of one channel; use task=classify")
    if violation := rule.monotonicity_violation():
        raise InputError(
            f"the exact test needs a monotone rule, and entry {violation[0]} is 1 where entry "
            f"{violation[1]} is 0; use task=classify"
        )
    indices = np.arange(512)
    down = index_bits(indices) == 0
    needed = rule.table[indices[:, None] | (1 << np.arange(9))] == 1
    minimal = (rule.table == 0) & (needed | ~down).all(axis=1)
    return [tuple(OFFSETS[position] for position in np.flatnonzero(row)) for row in down[minimal]]


def erosion_of_zero_sets(zero_sets: Collection[Sequence[Offset]]) -> Erosion:
    """The test for the monotone rule, of any radius, that has these zero-sets."""
    if not zero_sets or not all(zero_sets):
        return Erosion(erodes=bool(zero_sets))
    planes = []
    for normal in wall_normals({offset for zero_set in zero_sets for offset in zero_set}):
        bound, zero_set = min((reach(normal, cells), tuple(cells)) for cells in zero_sets)
        planes.append(HalfPlane(normal, bound, zero_set))
    return erosion_of_half_planes(planes)


def reach(normal: Offset, offsets: Iterable[Offset]) -> int:
    """The largest normal·r among the offsets."""
    return max(normal[0] * x + normal[1] * y for x, y in offsets)


def wall_normals(offsets: Iterable[Offset]) -> list[Offset]:
    """Enough normals to cut out the hull of any subset of the offsets, the simplest first."""
    normals = {(1, 0), (-1, 0), (0, 1), (0, -1)}  # these close the ends of segments and points
    for (x1, y1), (x2, y2) in combinations(set(offsets), 2):
        common = math.gcd(x2 - x1, y2 - y1)
        x, y = (y1 - y2) // common, (x2 - x1) // common
        normals |= {(x, y), (-x, -y)}
    return sorted(normals, key=lambda normal: (_dot(normal, normal), normal))


def erosion_of_half_planes(planes: Sequence[HalfPlane]) -> Erosion:
    """Find the common point nearest the origin, or two or three half-planes that share none.

    When a new half-plane cuts off the best point so far, the next best lies on its edge, where the
    earlier half-planes leave an interval.
    """
    point = (Fraction(0), Fraction(0))
    for count, plane in enumerate(planes):
        x, y = plane.normal
        if x * point[0] + y * point[1] <= plane.bound:
            continue
        # The edge is foot·(x, y) + t·(−y, x).
        foot = Fraction(plane.bound, x * x + y * y)
        lower, upper = [], []
        for index, other in enumerate(planes[:count]):
            slope = _cross(plane.normal, other.normal)
            room = other.bound - foot * _dot(plane.normal, other.normal)
            if slope > 0:
                upper.append((room / slope, index))
            elif slope < 0:
                lower.append((room / slope, -index))
            elif room < 0:
                return Erosion(erodes=True, half_planes=(other, plane))
        if lower and upper and max(lower)[0] > min(upper)[0]:
            triple = planes[-max(lower)[1]], planes[min(upper)[1]], plane
            return Erosion(erodes=True, half_planes=_balanced(*triple))
        t = max([min([Fraction(0), *(end for end, _ in upper)]), *(end for end, _ in lower)])
        point = (foot * x - t * y, foot * y + t * x)
    return Erosion(erodes=False, common_point=point)


def _balanced(*triple: HalfPlane) -> tuple[HalfPlane, ...]:
    """The half-planes with the smallest whole weights under which their normals cancel."""
    weights = [abs(_cross(triple[at - 2].normal, triple[at - 1].normal)) for at in range(3)]
    common = math.gcd(*weights)
    return tuple(
        replace(plane, weight=weight // common)
        for plane, weight in zip(triple, weights, strict=True)
    )


def _dot(first: Offset, second: Offset) -> int:
    return first[0] * second[0] + first[1] * second[1]


def _cross(first: Offset, second: Offset) -> int:
    return first[0] * second[1] - first[1] * second[0]
