"""Dataclass fields that carry their own check, and the reader that applies it to a config."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, field, fields
from functools import partial
from typing import Any, TypeVar

from nca.errors import (
    InputError,
    require_choice,
    require_flag,
    require_integer,
    require_number,
    shown,
    suggestion,
)
from nca.rules.neighbourhood import offsets_of

Section = TypeVar("Section")


def _checked(check: Callable[[str, Any], None]) -> Any:
    return field(metadata={"check": check})


def number(low: float, high: float, *, above_low: bool = False) -> Any:
    """A field for a number from `low` to `high`; `above_low` leaves `low` itself out."""
    return _checked(partial(require_number, low=low, high=high, above_low=above_low))


def integer(low: int, high: int) -> Any:
    """A field for a whole number from `low` to `high`."""
    return _checked(partial(require_integer, low=low, high=high))


def choice(known: Collection[str]) -> Any:
    """A field for one of the `known` words."""
    return _checked(partial(require_choice, known=known))


def flag() -> Any:
    """A field for true or false."""
    return _checked(require_flag)


def list_of(item: Any) -> Any:
    """A list whose every item passes the check of the field `item`."""

    def check(name: str, values: object) -> None:
        if not isinstance(values, list | tuple):
            raise InputError(f"{name}={shown(values)} is not possible; give a list in [brackets]")
        for position, value in enumerate(values):
            item.metadata["check"](f"{name}[{position}]", value)

    return _checked(check)


def text() -> Any:
    """A field for any words."""

    def check(name: str, value: object) -> None:
        if not isinstance(value, str) or not value:
            raise InputError(f"{name}={shown(value)} is not possible; give text, in quotes")

    return _checked(check)


def neighbourhood_name_or_offsets() -> Any:
    """A field for what `offsets_of` reads."""

    def check(name: str, value: object) -> None:
        try:
            offsets_of(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    return _checked(check)


def optional_field(item: Any, default: Any) -> Any:
    """The field `item` with a `default`, for a key that the settings of older runs do not have."""

    def check(name: str, value: object) -> None:
        if value is not None or default is not None:
            item.metadata["check"](name, value)

    return field(default=default, metadata={"check": check})


def read_section(kind: type[Section], config: Mapping[str, Any], name: str) -> Section:
    """The dataclass `kind`, filled from config[name], which has all its keys without a default."""
    values = config.get(name)
    checks = {key.name: key.metadata["check"] for key in fields(kind)}  # type: ignore[arg-type]
    if not isinstance(values, Mapping):
        raise InputError(
            f"{name}={shown(values)} is not possible; set one of its keys, "
            f"such as {name}.{next(iter(checks))}"
        )
    for key in values:
        if key not in checks:
            raise InputError(f"{name} has no key {shown(key)}; {suggestion(key, checks)}")
    for key in fields(kind):  # type: ignore[arg-type]
        if key.name in values:
            checks[key.name](f"{name}.{key.name}", values[key.name])
        elif key.default is MISSING:
            raise InputError(f"{name}.{key.name} is missing; give it a value")
    return kind(**{key: _frozen(value) for key, value in values.items()})


def _frozen(value: Any) -> Any:
    """Lists become tuples at every depth, so that settings can be hashed."""
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
