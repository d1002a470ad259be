"""Toom's exact test of whether a monotone rule erases every finite island.

Take islands of +1 in a sea of −1. A zero-set is a set of offsets whose being all −1 forces the
output −1. A monotone rule erodes if and only if the convex hulls of its zero-sets share no point
(A. Toom, "Stable and attractive trajectories in multicomponent systems", 1980). For islands of −1
the two spins change roles.

A wide rule may have millions of minimal zero-sets, but the test needs few. The points that all
hulls share are those of every half-plane that holds a zero-set, and a half-plane holds one exactly
if the rule gives −1 on the block that is −1 inside it and +1 outside. So the rule is only asked
about flat walls: a few thousand blocks, even on 7×7 cells.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nca import InputError, Rule
from nca.rules import AnyRule, NetworkRule
from nca.rules.composite import LocalRule, Schedule, is_binary_table, parts_of, schedule_of
from nca.rules.neighbourhood import Offset, index_bits

Point = tuple[Fraction, Fraction]
ZeroSet = tuple[Offset, ...]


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
    """The answer of Toom's test, with a certificate that can be checked by hand.

    The two constant rules have no certificate.

    Attributes:
        erodes: Whether every finite island is erased without noise.
        half_planes: For an eroder, two or three half-planes that each hold a zero-set. Their
            weighted normals sum to zero and their weighted bounds to less, so they share no point.
        common_point: For any other rule, a point (x, y), in sites, in the hull of every zero-set.
    """

    erodes: bool
    half_planes: tuple[HalfPlane, ...] = ()
    common_point: Point | None = None

    @property
    def is_constant(self) -> bool:
        """Whether the rule gives the same spin for every block."""
        return not self.half_planes and self.common_point is None

    def numbers(self) -> dict[str, Any]:
        """The certificate for JSON; a coordinate of the point is text such as "2/3"."""
        if self.common_point is not None:
            return {"erodes": False, "common_point": [str(part) for part in self.common_point]}
        if self.is_constant:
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


def erosion(rule: AnyRule, sign: int = 1) -> Erosion:
    """Whether a monotone rule erases every finite island, under synchronous updates without noise.

    Args:
        rule: A monotone binary table, a network that is known to be monotone, or a cycle of those.
        sign: The spin of the islands, +1 or −1.

    Returns:
        The answer and its certificate. In that of a cycle, a "step" is the whole cycle.

    Examples:
        >>> print(erosion(Rule.parse("toom")))
        erodes: the half-planes y ≤ 0, x ≤ 0, −x − y ≤ −1 each hold a zero-set and share no point
    """
    if sign not in (1, -1):
        raise InputError(f"sign={sign!r} is not possible; give 1 or -1")
    turns = schedule_of(rule)
    if any(len(turn) > 1 for turn in turns):
        raise InputError("the exact test needs a rule without a mix; use task=classify")
    for [step] in turns:
        _require_monotone(step)
    return erosion_of_schedule(turns, sign)


def is_monotone_binary(rule: AnyRule) -> bool:
    """Whether the rule has two states, and all its parts are known to be monotone."""
    return rule.states == 2 and all(
        isinstance(part, Rule | NetworkRule) and part.monotone for part in parts_of(rule)
    )


def monotone_steps(rule: AnyRule) -> list[LocalRule]:
    """The rule of each step, if all are binary and monotone and none is mixed; otherwise none."""
    turns = schedule_of(rule)
    unmixed = all(len(turn) == 1 for turn in turns)
    return [turn[0] for turn in turns] if unmixed and is_monotone_binary(rule) else []


def erosion_of_cycle(steps: Sequence[LocalRule]) -> Erosion:
    """Whether these monotone binary rules, taken in turn, erode islands of +1."""
    return erosion_of_schedule(tuple((step,) for step in steps), 1)


def erosion_of_schedule(turns: Schedule, sign: int) -> Erosion:
    """Whether monotone binary rules, taken in turn, erode islands whichever way their coins fall.

    Each step moves a flat wall by its own bound, so the bounds of the whole cycle are the sums of
    its steps'. Each of those is linear in the normal between two neighbours among `wall_normals`,
    and so is the sum: no other normal is needed.

    At a step that mixes two rules, every coin is taken to fall in the island's favour. A mix that
    fails this test may therefore still erode.

    Args:
        turns: For each step of the cycle its rule, or the two that it mixes.
        sign: The spin of the islands, +1 or −1.

    Returns:
        The answer and its certificate, in which a "step" is one whole cycle.
    """
    zero_sets = [_deciding_zero_sets(turn, sign) for turn in turns]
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


def _deciding_zero_sets(parts: Sequence[LocalRule], sign: int) -> list[ZeroSet]:
    """Minimal zero-sets that all `parts` share, among them the hindmost along every normal."""
    if len(parts) == 1 and is_binary_table(table := parts[0]):
        return minimal_zero_sets(table if sign > 0 else table.dual())  # few enough to list
    offsets = sorted({offset for part in parts for offset in part.offsets})

    def is_zero_set(in_sea: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For masks (..., offsets): whether the sea on those cells alone makes the sea."""
        sea = int(sign < 0)
        blocks = np.where(in_sea, sea, 1 - sea).astype(np.uint8)
        outputs = [
            part.next_states(blocks[..., [offsets.index(offset) for offset in part.offsets]])
            for part in parts
        ]
        return np.all(np.equal(outputs, sea), axis=0)

    without_sea, all_sea = is_zero_set(np.array([[False], [True]]).repeat(len(offsets), axis=1))
    if without_sea or not all_sea:
        return [()] if without_sea else []
    heights = np.array(wall_normals(offsets)) @ np.transpose(offsets)  # (normals, offsets)
    half_planes = heights[:, None, :] <= np.sort(heights)[:, :, None]  # (normals, bounds, offsets)
    masks = half_planes[np.arange(len(heights)), is_zero_set(half_planes).argmax(axis=1)]
    for cell in range(len(offsets)):  # drop every cell that the zero-set can do without
        smaller = masks & (np.arange(len(offsets)) != cell)
        masks = np.where(is_zero_set(smaller)[:, None], smaller, masks)
    return sorted({tuple(offsets[cell] for cell in np.flatnonzero(mask)) for mask in masks})


def symmetry_forbids_window(rule: LocalRule) -> bool:
    """Whether a monotone rule's symmetry leaves it no window either, as in the paper's Theorem 1.

    If a half turn about some point and the spin flip each leave a rule as it is, opposite walls of
    an island move alike without bias, and any bias then makes the islands of its sign grow. Of a
    network this is never known.
    """
    if not isinstance(rule, Rule):
        return False
    cells = rule.support()
    if not cells:
        return True
    turned = np.add(cells[0], cells[-1]) - cells  # a half turn reverses the sorted order
    if sorted(map(tuple, turned.tolist())) != list(cells) or not rule.self_dual:
        return False
    # With an axis for each cell that matters, the half turn reverses the order of the axes.
    table = rule.table.reshape((2,) * len(rule.offsets))
    table = table[tuple(slice(None) if cell in cells else 0 for cell in reversed(rule.offsets))]
    return np.array_equal(table, table.T)


def _require_monotone(rule: LocalRule) -> None:
    if rule.states != 2:
        raise InputError("the exact test needs a rule of one channel; use task=classify")
    if is_monotone_binary(rule):
        return
    cause = "this network is not known to be one"
    if isinstance(rule, Rule) and (violation := rule.monotonicity_violation()):
        cause = f"entry {violation[0]} is 1 where entry {violation[1]} is 0"
    raise InputError(f"the exact test needs a monotone rule, and {cause}; use task=classify")


def minimal_zero_sets(rule: Rule) -> list[ZeroSet]:
    """All zero-sets of a monotone table on the 3×3 block that hold no smaller one."""
    if not is_binary_table(rule):
        raise InputError("zero-sets are listed for a 3×3 table of one channel; use task=classify")
    _require_monotone(rule)
    indices = np.arange(512)
    down = index_bits(indices) == 0
    needed = rule.table[indices[:, None] | (1 << np.arange(9))] == 1
    minimal = (rule.table == 0) & (needed | ~down).all(axis=1)
    return [tuple(rule.offsets[cell] for cell in np.flatnonzero(row)) for row in down[minimal]]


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
