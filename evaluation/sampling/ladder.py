"""The noise strengths that scans choose from, so that different runs meet on the same points."""

from collections.abc import Callable

OCTAVE = 48  # rungs to a factor of 2 in p
LOWEST_RUNG = -10 * OCTAVE  # about p = 0.001; rung 0 is p = 1


def noise_at(rung: float) -> float:
    """The noise strength of a rung, rounded to five digits."""
    return float(f"{2 ** (rung / OCTAVE):.5g}")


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
