"""Finding the noise at which order first appears, coming from the disordered side."""

from collections.abc import Callable

from evaluation.sampling.ladder import LOWEST_RUNG, OCTAVE, noise_at


def highest_noise(excess: Callable[[float], float], start: float = 1.0) -> float | None:
    """The highest p under `start` at which `excess` falls through 0, or None if it stays negative.

    Runs forget their start quickly at high noise, and some rules have no order at low noise.
    """
    from scipy.optimize import brentq  # slow to import, and many commands never get here

    above = start
    if excess(above) > 0:
        return above
    for rung in range(0, LOWEST_RUNG, -OCTAVE // 4):
        if (p := rounded(start * noise_at(rung))) < noise_at(LOWEST_RUNG):
            break
        if excess(p) > 0:
            return rounded(brentq(lambda at: excess(rounded(at)), p, above, rtol=0.005))
        above = p
    return None


def rounded(value: float) -> float:
    """To five digits, so that a run that resumes on another machine asks for the same points."""
    return float(f"{value:.5g}")
