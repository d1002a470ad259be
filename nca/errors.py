"""The error that bad input raises, and the checks that raise it."""

import difflib
import math
import re
from collections.abc import Collection, Sequence
from numbers import Integral, Real

_LEAST_SIMILARITY = 0.75  # difflib's ratio for one wrong letter in four
_SHORTEST_ABBREVIATION = 3
_MOST_LISTED = 30


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the cure."""


def shown(value: object) -> str:
    """The `repr` of a user's value, cut to one line of 60 characters for an error message."""
    text = repr(value).replace("\n", " ")
    return text if len(text) <= 60 else f"{text[:57]}..."


def first_line(error: BaseException) -> str:
    """The first line of a library's error, to quote within a message of ours."""
    return str(error).strip().partition("\n")[0][:200] or type(error).__name__


def close_names(name: object, known: Collection[str]) -> list[str]:
    """The known names, at most three, that `name` misspells or shortens; the likeliest first."""
    typed, by_lower = str(name).lower()[:100], {option.lower(): option for option in known}
    close = difflib.get_close_matches(typed, by_lower, n=3, cutoff=_LEAST_SIMILARITY)
    if not close and len(typed.lstrip("-")) >= _SHORTEST_ABBREVIATION:
        # The start of a name, or of one of its words: "learning" or "rate" for learning_rate.
        start_of_a_word = re.compile(rf"(?<![a-z]){re.escape(typed)}")
        close = [option for option in by_lower if start_of_a_word.search(option)][:3]
    return [by_lower[option] for option in close]


def suggestion(name: object, known: Collection[str], *, other_kinds: str = "") -> str:
    """The cure for an unknown name, as the end of a message.

    Args:
        name: What the user gave.
        known: The names that would have been taken.
        other_kinds: What is taken beside names, such as "a rule string or a path".

    Returns:
        "did you mean ...?" if some names are close, and otherwise what there is to choose from.
    """
    if close := close_names(name, known):
        return f"did you mean {' or '.join(close)}?"
    listed = list(known)
    names = ", ".join(listed[:_MOST_LISTED] + ["..."] * (len(listed) > _MOST_LISTED))
    return f"choose from {names}" + (f"; or give {other_kinds}" if other_kinds else "")


def require_choice(name: str, value: object, known: Collection[str]) -> None:
    """Refuse a `value` for the setting `name` that is not one of the `known` words."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name}={shown(value)} is unknown; {suggestion(value, known)}")


def require_choices(name: str, values: object, known: Collection[str], *, example: str) -> None:
    """Refuse anything but a list of `known` words; the message shows the `example`."""
    if isinstance(values, str) or not isinstance(values, Sequence) or not values:
        raise InputError(f"{name}={shown(values)} is not possible; give a list, as {example}")
    for value in values:
        require_choice(name, value, known)


def require_number(
    name: str, value: object, low: float, high: float, *, above_low: bool = False
) -> None:
    """Refuse anything but a number in low..high; `above_low` leaves `low` itself out."""
    if isinstance(value, Real) and not isinstance(value, bool):
        inside = not value < low and value <= high and math.isfinite(value)
        if inside and not (above_low and value == low):
            return
    span = f"above {low:g} and at most {high:g}" if above_low else f"from {low:g} to {high:g}"
    raise InputError(f"{name}={shown(value)} is not possible; give a number {span}")


def require_integer(name: str, value: object, low: int, high: int) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(
            f"{name}={shown(value)} is not possible; give a whole number from {low} to {high}"
        )


def require_flag(name: str, value: object) -> None:
    """Refuse anything but True or False."""
    if not isinstance(value, bool):
        raise InputError(f"{name}={shown(value)} is not possible; give true or false")
