"""How many ways of removing an island there are among some rules, from their wall speeds alone.

Apart from a drift, the speeds v(n) of a rule are the sum of three parts. The odd part moves
opposite walls the same way, and can only close a triangle. The even part squeezes: what a mirror in
an axis keeps of it squeezes along the axes, and the rest obliquely. The parts' shares of the mean
square speed do not change under the symmetries of the lattice, the spin flip, a shift or a change
of pace. Rules are grouped by these three shares.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evaluation.walls.mechanism import AXIAL, FAMILIES, OBLIQUE, TRIANGLE
from evaluation.walls.speeds import wall_speeds
from evaluation.walls.wall import angle_of, normals_up_to, opposite, unit_vectors
from nca.errors import InputError
from nca.rules import Rule
from nca.runs.results import Entry, table_of

NORMALS = normals_up_to(3)
PARTS = (AXIAL, OBLIQUE, TRIANGLE)
LINKAGES = ("average", "complete", "ward")  # the first makes the groups, and the others check them


@lru_cache(maxsize=2**14)  # a running sweep takes its census again and again
def family_of_table(table: Rule) -> str:
    """The mechanism of a binary table without noise, in one name for both signs."""
    return wall_speeds(table).family


def family_of(entry: Entry) -> str | None:
    """The same for an entry of a result; None if it holds neither that name nor its table."""
    walls = entry.get("walls") or {}
    if walls.get("p") == 0 and walls.get("update") == "sync" and "family" in walls:
        return walls["family"]
    table = table_of(entry)
    return family_of_table(table) if table else None


def count_families(families: Iterable[str | None]) -> dict[str, int]:
    """How often each mechanism occurs, in the order of `FAMILIES`."""
    counts = Counter(families)
    return {family: counts[family] for family in FAMILIES if counts[family]}


def speed_shares(speeds: ArrayLike) -> NDArray[np.float64]:
    """Split the speeds of some rules into the three `PARTS`.

    Args:
        speeds: For each rule the speeds of its walls along `NORMALS`, of shape (rules, 32).

    Returns:
        The share of each part (rules, 3); NaN for a rule that lacks a speed or only drifts.
    """
    angles = np.array([angle_of(normal) for normal in NORMALS])
    weights = (np.roll(angles, -1) - np.roll(angles, 1)) % 360 / 720  # of the whole circle
    units, values = unit_vectors(NORMALS), np.asarray(speeds, dtype=np.float64)
    values = values - 2 * (values * weights) @ units @ units.T
    even = (values + values[:, [NORMALS.index(opposite(normal)) for normal in NORMALS]]) / 2
    axial = (even + even[:, [NORMALS.index((a, -b)) for a, b in NORMALS]]) / 2
    squares = np.column_stack([part**2 @ weights for part in (axial, even - axial, values - even)])
    total = squares.sum(axis=1, keepdims=True)
    return squares / np.where(total > 1e-12, total, np.nan)


@dataclass(frozen=True, eq=False)
class Groups:
    """Rules in groups of like wall speeds.

    Args:
        shares: Each rule's `speed_shares`, of shape (rules, 3).
        members: Each rule's group, as a number from 0.
        names: For each group, the part that is largest in it.
        heights: The distances at which the clustering joins two groups, in ascending order.
        cuts: The least and the largest cut of the tree that give these groups.
        moved: For each other linkage, how many rules it would put into another group.
    """

    shares: NDArray[np.float64]
    members: NDArray[np.intp]
    names: tuple[str, ...]
    heights: NDArray[np.float64]
    cuts: tuple[float, float]
    moved: dict[str, int]

    def __str__(self) -> str:
        sizes = zip(self.names, np.bincount(self.members), strict=True)
        groups = ", ".join(f"{name} ({size:,})" for name, size in sizes)
        return (
            f"{len(self.names)} groups by wall speeds: {groups}. Any cut from {self.cuts[0]:.2f} "
            f"to {self.cuts[1]:.2f} gives them; other linkages move up to "
            f"{max(self.moved.values()):,} rules."
        )


def group_by_walls(shares: ArrayLike) -> Groups:
    """Cluster rules, and cut the tree where the groups stay the same over the widest range.

    Rules with equal shares count once, so that the groups do not depend on how often a rule occurs.

    Args:
        shares: What `speed_shares` gives, without its rows of NaN.

    Returns:
        The groups, with the evidence on how firm they are.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    shares = np.asarray(shares, dtype=np.float64)
    points, copies = np.unique(shares.round(9), axis=0, return_inverse=True)
    if len(points) < 3:
        raise InputError("these rules have under three kinds of wall speeds; give more rules")
    tree, *others = (linkage(points, method) for method in LINKAGES)
    joins = int(np.diff(tree[:, 2]).argmax()) + 1
    members, *rivals = (
        fcluster(one, len(points) - joins, "maxclust")[copies] - 1 for one in (tree, *others)
    )
    groups = range(members.max() + 1)
    return Groups(
        shares,
        members,
        tuple(PARTS[shares[members == group].mean(axis=0).argmax()] for group in groups),
        tree[:, 2],
        (float(tree[joins - 1, 2]), float(tree[joins, 2])),
        {name: _moved(members, one) for name, one in zip(LINKAGES[1:], rivals, strict=True)},
    )


def _moved(first: Sequence[int], second: Sequence[int]) -> int:
    """The fewest rules that must change their group for two groupings to agree."""
    from scipy.optimize import linear_sum_assignment
    from scipy.stats.contingency import crosstab

    both = crosstab(first, second).count
    return len(first) - int(both[linear_sum_assignment(both, maximize=True)].sum())
