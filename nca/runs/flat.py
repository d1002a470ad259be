"""Nested settings and numbers as one level of keys."""

from collections.abc import Mapping
from typing import Any


def flatten(nested: Any, separator: str) -> dict[str, Any]:
    """{"a": {"b": 1}} as {"a.b": 1}. Lists and empty mappings are values like any other."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, Mapping) and value:
            inner = flatten(value, separator)
            flat |= {f"{key}{separator}{name}": leaf for name, leaf in inner.items()}
        else:
            flat[str(key)] = value
    return flat
