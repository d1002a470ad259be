"""The noise strengths that scans choose from, and two searches along them.

Different runs choose from the same ladder, so that they meet on the same points and add up.
"""

from collections.abc import Callable, Sequence
from itertools import count

OCTAVE = 48  # rungs to a factor of 2 in p
LOWEST_RUNG = -10 * OCTAVE  # about p = 0.001; rung 0 is p = 1
LOWEST_NOISE = 2 ** (LOWEST_RUNG / OCTAVE)


def noise_at(rung: float) -> float:
    """The noise strength of a rung, rounded to five digits."""
    return rounded(2 ** (rung / OCTAVE))


def spread_over(p: float, steps: int) -> float:
    """The noise strength that hits a site as often in this many `steps` as `p` does in one."""
    return rounded(1 - (1 - p) ** (1 / steps))


def grid_for_cycle(grid: Sequence[float], steps: int) -> list[float]:
    """The noises of `grid`, and the same again for a cycle of `steps` that mostly rests."""
    return sorted({*grid, *(spread_over(p, steps) for p in grid)})


def first_rung(reached: Callable[[float], bool], *, stride: int = 1) -> int:
    """The lowest multiple of `stride` at whose noise `reached` holds, or else 0.

    It climbs by octaves and then bisects, so it takes the first rise of a curve that has several.
    """
    octaves = range(LOWEST_RUNG, 0, OCTAVE)
    high = next((rung for rung in octaves if reached(noise_at(rung))), 0) // stride
    low = max(high - OCTAVE // stride, LOWEST_RUNG // stride)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reached(noise_at(middle * stride)) else (middle, high)
    return high * stride


def highest_noise(
    excess: Callable[[float], float], start: float = 1.0, least: float = LOWEST_NOISE
) -> float | None:
    """The highest p from `start` down to `least` at which `excess` rises above 0, or else None.

    Runs forget their start quickly at high noise, and some rules have no order at low noise.
    """
    from scipy.optimize import brentq  # slow to import, and many commands never get here

    above = start
    if excess(above) > 0:
        return above
    for rung in count(0, -OCTAVE // 4):
        if (p := rounded(start * noise_at(rung))) < least:
            break
        if excess(p) > 0:
            return rounded(brentq(lambda at: excess(rounded(at)), p, above, rtol=0.005))
        above = p
    return None


def rounded(value: float) -> float:
    """To five digits, so that a run that resumes on another machine asks for the same points."""
    return float(f"{value:.5g}")
