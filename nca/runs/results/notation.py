"""The one way in which a figure and its error are written, wherever they are shown."""

import json
import math

from nca.runs.results.schema import StoredThreshold

_MOST_DECIMALS = 8


def plus_minus(value: float, error: float | None = None, *, decimals: int = 2) -> str:
    """A number and its error, as "1.35 ± 0.02".

    Args:
        value: The number.
        error: One standard error, or None if it is not known.
        decimals: The least number of decimals. More are shown if the error would read as zero.

    Returns:
        The text, without "±" if there is no error.
    """
    if error is None:
        return f"{value:.{decimals}f}"
    while error > 0 and round(error, decimals) == 0 and decimals < _MOST_DECIMALS:
        decimals += 1
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def percent(value: float, error: float | None = None, *, decimals: int = 2) -> str:
    """A fraction and its error in percent, as "9.32 ± 0.05%".

    Args:
        value: A fraction, such as a noise strength p.
        error: One standard error of that fraction, or None if it is not known.
        decimals: The least number of decimals, as for `plus_minus`.

    Returns:
        The text.
    """
    return f"{plus_minus(100 * value, None if error is None else 100 * error, decimals=decimals)}%"


def threshold_text(threshold: StoredThreshold) -> str | None:
    """A threshold, as "9.32 ± 0.05%", or as "from 3.00 ± 0.40% to 9.00 ± 0.20%" for a window.

    Args:
        threshold: One of an entry's thresholds, or `vars` of a measured `Threshold`.

    Returns:
        The text, or None if no threshold was found.
    """
    p_c, p_low = threshold.get("p_c"), threshold.get("p_low")
    if p_c is None or not math.isfinite(p_c):
        return None
    upper = percent(p_c, threshold.get("error"))
    if p_low is None:
        return upper
    return f"from {percent(p_low, threshold.get('p_low_error'))} to {upper}"


def spelt(value: object) -> str:
    """A setting's value, much as it is typed on the command line."""
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
