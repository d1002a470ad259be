"""Settings that take a list, or one value that stands for a list of one."""

from collections.abc import Iterable, Mapping
from typing import Any

from nca import InputError


def listed(name: str, value: Any, example: str, *, most: int = 200) -> list[Any]:
    """The values, of which there must be 1 to `most`; the caller checks each."""
    single = isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable)
    values = [value] if single else list(value)
    if not 1 <= len(values) <= most:
        raise InputError(f"{name} has {len(values)} values; give 1 to {most}, as {example}")
    return values
