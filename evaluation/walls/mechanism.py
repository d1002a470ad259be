"""The name of the way in which a rule removes large islands, from the walls that bind its margin.

In the plane the margin is bound by two opposite walls or by three. Which it is, and whether a pair
would do alone, are questions with sharp answers, so no name here depends on a chosen cut.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from evaluation.walls.margin import Margin, margin_of, squeeze_of
from evaluation.walls.wall import SEA_LOST, Normal, Wall, angle_of

SQUEEZE = "squeeze"  # two opposite walls bind the margin
TRIANGLE = "triangle"  # three walls bind it, and no two opposite ones approach each other
BOTH = "squeeze and triangle"  # two opposite walls approach each other, but three close faster
BALANCE = "balance"  # the margin is zero, within its error
GROWTH = "growth"  # the margin is positive
NO_WALLS = "no walls"  # walls that would be needed to enclose an island do not stay walls

SHRINKING = (SQUEEZE, BOTH, TRIANGLE)

# One name for a rule, from its islands of both signs.
AXIAL = "axial squeeze"  # both are squeezed, fastest along an axis of the lattice
OBLIQUE = "oblique squeeze"  # both are squeezed, and at least one fastest along another line
MIXED = "mixed"  # one is squeezed, and the other closes only as a triangle
NONE = "none"  # one does not shrink
FAMILIES = (AXIAL, OBLIQUE, MIXED, TRIANGLE, NONE)

_POLYGONS = {4: "quadrilateral", 5: "pentagon", 6: "hexagon", 7: "heptagon", 8: "octagon"}


@dataclass(frozen=True)
class Mechanism:
    """What happens to large islands of one sign.

    Args:
        name: "squeeze", "triangle" or "squeeze and triangle" if they shrink, and else "balance",
            "growth" or "no walls".
        margin: How fast they grow, and which walls decide that. None if there are too few walls.
        squeeze: The same for the best pair of opposite walls alone.
        words: The rest of a sentence that begins "Islands of +1".
    """

    name: str
    margin: Margin | None
    squeeze: Margin | None
    words: str


def mechanism_of(walls: Sequence[Wall], faults: Sequence[str] = ()) -> Mechanism:
    """Name the mechanism of an island.

    Args:
        walls: Its walls that have a speed, with normals that point out of it.
        faults: What became of each of the other walls.

    Returns:
        The mechanism.
    """
    margin, squeeze = margin_of(walls), squeeze_of(walls)
    if margin is None or (faults and not margin.shrinks):
        share = f"in {len(faults)} of {len(faults) + len(walls)} directions a wall spreads out"
        cause = SEA_LOST if SEA_LOST in faults else share
        return Mechanism(NO_WALLS, None, None, f"do not keep their walls: {cause}")
    if margin.grows:
        words = "grow once they are large: no two or three walls close in on them"
        return Mechanism(GROWTH, margin, squeeze, words)
    if not margin.shrinks:
        words = "neither shrink nor grow at a steady speed: their flat walls balance"
        return Mechanism(BALANCE, margin, squeeze, words + " within the error" * (margin.error > 0))
    if squeeze is None or not squeeze.shrinks:
        return Mechanism(TRIANGLE, margin, squeeze, _triangle_words(walls, margin))
    words = _squeeze_words(squeeze.normals[0])
    error = math.hypot(squeeze.error, margin.error)
    if not Margin(margin.value - squeeze.value, (), (), error).shrinks:
        return Mechanism(SQUEEZE, margin, squeeze, words)
    words += ", although a triangle of three walls closes in on them even faster"
    return Mechanism(BOTH, margin, squeeze, words)


def family_of_islands(plus: Mechanism, minus: Mechanism) -> str:
    """Which of the `FAMILIES` a rule belongs to, if its islands of the two signs go like this."""
    if plus.name not in SHRINKING or minus.name not in SHRINKING:
        return NONE
    axes = [one.squeeze.normals[0] for one in (plus, minus) if one.squeeze and one.squeeze.shrinks]
    if len(axes) < 2:
        return MIXED if axes else TRIANGLE
    return OBLIQUE if any(a and b for a, b in axes) else AXIAL


def normal_text(normal: Normal) -> str:
    """A normal as "(1, −2)"."""
    return f"({normal[0]}, {normal[1]})".replace("-", "−")


def _squeeze_words(normal: Normal) -> str:
    a, b = max(normal, (-normal[0], -normal[1]))
    axis = f"the oblique axis {normal_text((a, b))}" if a and b else "x" if a else "y"
    return f"are squeezed between two opposite walls, along {axis}"


def _triangle_words(walls: Sequence[Wall], margin: Margin) -> str:
    sides = len(flat_sides(walls))
    if sides > 3:
        polygon = f"{_POLYGONS[sides]}s" if sides in _POLYGONS else f"polygons of {sides} sides"
        return f"shrink as {polygon}, three of whose walls close as a triangle"
    return "shrink between three walls that close as a triangle"


def flat_sides(walls: Sequence[Wall]) -> list[Normal]:
    """The walls that cut off the corner between their two neighbours, and so become flat sides.

    Only exact speeds can show this, so there are none unless all `walls` have one.
    """
    around = [
        (wall.normal, wall.exact)
        for wall in sorted(walls, key=lambda wall: angle_of(wall.normal))
        if wall.exact is not None
    ]
    if len(around) < len(walls):
        return []
    triples = zip(around[-1:] + around[:-1], around, around[1:] + around[:1], strict=True)
    return [
        normal
        for (left, before), (normal, speed), (right, after) in triples
        if speed * _cross(left, right)
        < before * _cross(normal, right) + after * _cross(left, normal)
    ]


def _cross(first: Normal, second: Normal) -> int:
    return first[0] * second[1] - first[1] * second[0]
