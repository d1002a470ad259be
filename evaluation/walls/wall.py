"""A flat domain wall, and the directions in which walls are measured.

A wall is named by its normal (a, b), two whole numbers without a common factor. The normal points
away from +1, so +1 fills the sites with a·x + b·y < 0. The wall's speed is that at which +1
advances along the unit normal, in sites a step.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Normal = tuple[int, int]

MAX_ORDER = 8  # the largest |a| or |b| of a normal

# Why a wall may have no speed.
SPREADS = "it spreads out"
SEA_LOST = "a uniform phase gives way"


@dataclass(frozen=True)
class Wall:
    """What a flat wall does.

    Args:
        normal: (a, b), pointing away from +1.
        speed: How fast +1 advances along the unit normal, in sites a step. It is None if the wall
            does not stay a wall, and `fault` then says why.
        error: One standard error of the speed, from sampling and from the finite time together.
        exact: Where the motion is periodic, the growth of a·x + b·y at the wall in one step. The
            speed is this fraction divided by √(a² + b²).
        period: The steps after which such a wall has the same shape again.
        fault: Why the wall has no speed.
        correction: What the extrapolation to long times has added to the speed.
        samples: The speed in each independent group of replicas.
    """

    normal: Normal
    speed: float | None
    error: float = 0.0
    exact: Fraction | None = None
    period: int | None = None
    fault: str = ""
    correction: float = 0.0
    samples: tuple[float, ...] = field(default=(), repr=False)

    def speed_text(self) -> str:
        """The speed as "−1/√2", as "0.312 ± 0.002", or the reason why there is none."""
        if self.speed is None:
            return self.fault
        if self.exact is None:
            return f"{self.speed:.4f} ± {self.error:.4f}".replace("-", "−")
        square = self.normal[0] ** 2 + self.normal[1] ** 2
        top, bottom = self.exact.numerator, self.exact.denominator
        if square == 1 or top == 0:
            return str(self.exact).replace("-", "−")
        root = f"√{square}" if bottom == 1 else f"({bottom}√{square})"
        return f"{top}/{root}".replace("-", "−")

    def numbers(self) -> dict[str, Any]:
        """The wall as result.json holds it; the angle of its normal is in degrees."""
        return {
            "normal": list(self.normal),
            "angle": round(angle_of(self.normal), 2),
            "speed": self.speed,
            "error": None if self.speed is None else self.error,
            "exact": None if self.exact is None else str(self.exact),
            "period": self.period,
            "fault": self.fault,
        }


def angle_of(normal: Normal) -> float:
    """The angle from +x towards +y, from 0 up to 360 degrees."""
    return math.degrees(math.atan2(normal[1], normal[0])) % 360


def opposite(normal: Normal) -> Normal:
    """The normal of the wall that faces the other way."""
    return -normal[0], -normal[1]


def unit_vectors(normals: Iterable[Normal]) -> NDArray[np.float64]:
    """The normals scaled to length 1, of shape (normals, 2)."""
    vectors = np.array(list(normals), dtype=np.float64).reshape(-1, 2)
    return vectors / np.hypot(*vectors.T)[:, None]


@cache
def normals_up_to(order: int) -> tuple[Normal, ...]:
    """All normals with |a| and |b| at most `order`, by their angle. Order 3 gives 32."""
    span = range(-order, order + 1)
    return tuple(sorted(((a, b) for a in span for b in span if math.gcd(a, b) == 1), key=angle_of))


def normals_beside(chosen: Iterable[Normal], known: Collection[Normal]) -> list[Normal]:
    """New normals that halve the gaps on both sides of each `chosen` one among the `known`.

    Each is the simplest normal in the middle third of its gap, if there is one.
    """
    candidates = sorted(normals_up_to(MAX_ORDER), key=lambda normal: math.hypot(*normal))
    found: list[Normal] = []
    for normal in chosen:
        for side in (1, -1):
            turns = {one: side * (angle_of(one) - angle_of(normal)) % 360 for one in candidates}
            gap = min(turns[one] for one in known if one != normal)
            found += [one for one in candidates if gap / 3 <= turns[one] <= 2 * gap / 3][:1]
    return list(dict.fromkeys(found))
