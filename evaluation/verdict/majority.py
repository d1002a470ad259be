"""Which majority votes are memories: the paper's Theorem 1, and voting sets of any radius.

A vote is monotone and its own dual, so by Toom's theorem it is a memory under synchronous updates
when it erodes. Its minimal zero-sets are its smallest majorities.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

from evaluation.verdict.eroder import (
    Erosion,
    HalfPlane,
    erosion_of_half_planes,
    reach,
    wall_normals,
)
from nca import InputError, Rule
from nca.errors import require_integer, shown
from nca.rules import OFFSETS, majority
from nca.rules.neighbourhood import Offset

COUNTEREXAMPLE = ((0, 0), (1, -1), (-1, -1), (2, 2), (-2, 2))  # the paper's, of radius 2
MAX_VOTERS = 225
MAX_RADIUS = 15


@dataclass(frozen=True)
class Vote:
    """A majority vote, and Toom's exact test of it.

    Attributes:
        voters: The offsets (x, y) of the cells that vote, sorted.
        centre: The site about which a half turn (C_π) leaves the voters as they are, if any.
        erosion: Whether the vote erases every finite island. It treats both signs alike.
    """

    voters: tuple[Offset, ...]
    centre: Offset | None
    erosion: Erosion

    @property
    def follows_theorem(self) -> bool:
        """Theorem 1, for the 3×3 block: a vote erodes exactly when it has no such centre."""
        return self.erosion.erodes == (self.centre is None)

    def __str__(self) -> str:
        return voters_text(self.voters)


def voters_text(voters: Sequence[Offset]) -> str:
    """Offsets as in (0,0) (1,0)."""
    return " ".join(f"({x},{y})" for x, y in voters)


def vote(offsets: Sequence[Sequence[int]]) -> Vote:
    """Test exactly whether a majority vote erases every finite island.

    Args:
        offsets: An odd number of different (x, y), up to 225 of them and within radius 15.

    Returns:
        The vote, with its symmetry and the certificate of the test.

    Examples:
        >>> vote([(0, 0), (1, 0), (0, 1)]).erosion.erodes
        True
    """
    voters = _checked(offsets)
    planes = []
    for normal in wall_normals(voters):
        # No majority reaches less far than the hindmost one, so the rest need not be listed.
        ranked = sorted((reach(normal, [voter]), voter) for voter in voters)[: len(voters) // 2 + 1]
        planes.append(HalfPlane(normal, ranked[-1][0], tuple(voter for _, voter in ranked)))
    x, y = voters[len(voters) // 2]  # a half turn reverses the sorted order
    symmetric = {(2 * x - dx, 2 * y - dy) for dx, dy in voters} == set(voters)
    return Vote(voters, (x, y) if symmetric else None, erosion_of_half_planes(planes))


@cache
def block_votes() -> tuple[Vote, ...]:
    """All 256 odd voting sets of the 3×3 block."""
    return tuple(vote(cells) for count in range(1, 10, 2) for cells in combinations(OFFSETS, count))


@cache
def majority_memories() -> tuple[Rule, ...]:
    """The 228 votes in the 3×3 block that are memories."""
    return tuple(majority(each.voters) for each in block_votes() if each.erosion.erodes)


def _checked(offsets: object) -> tuple[Offset, ...]:
    def is_list(value: object) -> bool:
        return isinstance(value, Sequence) and not isinstance(value, str)

    if not isinstance(offsets, Sequence) or not all(is_list(o) and len(o) == 2 for o in offsets):
        raise InputError(f"offsets={shown(offsets)} is not possible; give [[0,0],[1,0],[0,1]]")
    if len(offsets) % 2 == 0 or len(offsets) > MAX_VOTERS:
        raise InputError(f"offsets has {len(offsets)} cells; give an odd number up to {MAX_VOTERS}")
    for offset in offsets:
        for coordinate in offset:
            require_integer("offsets", coordinate, -MAX_RADIUS, MAX_RADIUS)
    voters = tuple(sorted({(int(x), int(y)) for x, y in offsets}))
    if len(voters) < len(offsets):
        raise InputError("offsets repeats a cell; give each one once")
    return voters
