"""A torus that carries one slanted stripe, and how the stripe's two walls are found on it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evaluation.walls.wall import Normal

# A wall is as wide as the band around it in which the smoothed profile differs from both seas.
_SMOOTHING, _MIXED = 8, 0.04  # in sites, and as a share of the contrast


@dataclass(frozen=True)
class Torus:
    """A lattice of this `shape` on which the phase a·x + b·y is defined up to its `period`.

    At first +1 fills the phases from 0 up to `filled`. The wall at `filled` has the `normal`, and
    the wall at 0 the opposite one. Where arrays have an entry for each, it is in this order.
    """

    normal: Normal
    shape: tuple[int, int]
    period: int
    filled: int

    @staticmethod
    def around(normal: Normal, plus: float, minus: float, length: float) -> "Torus":
        """The least torus with stripes of these widths and walls of this `length`, in sites."""
        (a, b), norm = map(abs, normal), math.hypot(*normal)
        unit = 2 * max(a, 1) * max(b, 1)  # even sides have room for a hidden checkerboard
        period = unit * math.ceil((plus + minus) * norm / unit)
        filled = round(period * plus / (plus + minus))
        if a and b:
            turns = math.ceil(length / (period * norm / (a * b)))
            return Torus(normal, (period // a, turns * period // b), period, filled)
        along = 2 * math.ceil(max(length, plus + minus) / 2)
        return Torus(normal, (period, along) if a else (along, period), period, filled)

    def stripe(self) -> NDArray[np.bool_]:
        """Which sites (X, Y) are +1 at first."""
        x, y = (
            (part * np.arange(side) % self.period).astype(np.int32)
            for part, side in zip(self.normal, self.shape, strict=True)
        )
        return (np.arange(2 * self.period) % self.period < self.filled)[x[:, None] + y]

    def stripe_widths(self, places: NDArray[np.float64]) -> tuple[float, float]:
        """The widths of +1 and of −1 in sites, once the two walls have advanced this far."""
        norm = math.hypot(*self.normal)
        plus = self.filled / norm + places.sum()
        return plus, self.period / norm - plus

    def profile(self, levels: NDArray[np.int8]) -> NDArray[np.float64]:
        """The mean of `levels` (replicas, X, Y) at each phase: (replicas, period)."""
        (a, b), replicas = self.normal, len(levels)
        if a * b == 0:
            return levels.mean(axis=2 if a else 1)[:, (a + b) * np.arange(self.period)]
        # A row meets every |b|-th phase in turn. The sums run over two periods, so no row wraps.
        rows = levels.reshape(replicas, self.shape[0], -1, self.period // abs(b))
        rows = rows[:, :, 0] if rows.shape[2] == 1 else rows.sum(axis=2, dtype=np.int16)
        sums = np.zeros((replicas, abs(b), 2 * rows.shape[2]), dtype=np.int32)
        for x in range(self.shape[0]):
            first, residue = divmod(a * x * (b // abs(b)) % self.period, abs(b))
            sums[:, residue, first : first + rows.shape[2]] += rows[:, x]
        by_phase = sums.swapaxes(1, 2).reshape(replicas, 2, self.period).sum(axis=1)
        return by_phase[:, b // abs(b) * np.arange(self.period)] * self.period / levels[0].size

    def locate(
        self, filling: NDArray[np.float64], expected: NDArray[np.float64], reach: float
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Find the two walls.

        Args:
            filling: The profile (groups, period), scaled to 0 in the sea of −1 and 1 in the other.
            expected: Roughly how far each wall has advanced, to tell how often it went around.
            reach: Up to this distance from a wall, the excess of +1 is counted to it.

        Returns:
            How far the walls have advanced (2, groups), and their widths (2,), in sites.
        """
        from scipy.ndimage import uniform_filter1d  # slow to import

        norm, mean = math.hypot(*self.normal), filling.mean(axis=0)
        running = np.cumsum(mean - mean.mean())  # it rises through the stripe, and falls outside
        ends = int(running.argmax()) + 1, int(running.argmin()) + 1
        inside = (ends[0] - ends[1]) % self.period
        half = max(1, min(round(reach * norm), inside // 2, (self.period - inside) // 2))
        smooth = uniform_filter1d(mean, round(_SMOOTHING * norm), mode="wrap")
        mixed = np.minimum(np.abs(smooth), np.abs(smooth - 1)) > _MIXED
        places, widths = [], []
        for end, start, outward, guess in zip(
            ends, (self.filled, 0), (1, -1), expected, strict=True
        ):
            near = filling.take(range(end - half, end + half), axis=1, mode="wrap")
            moved = outward * (end - start) + near.sum(axis=1) - half
            laps = round((guess * norm - moved.mean()) / self.period)
            places.append((moved + laps * self.period) / norm)
            ahead = np.append(np.roll(mixed, -end), False)
            band = ahead.argmin() + np.append(ahead[-2::-1], False).argmin()
            widths.append(band / norm - _SMOOTHING)
        return np.array(places), np.array(widths)
