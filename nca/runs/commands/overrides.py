"""Overrides as Hydra parses them, and the jobs that a sweep over them has."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice, product
from math import prod

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, RangeSweep

from nca.errors import InputError, shown

MAX_JOBS = 1_000_000


@lru_cache(maxsize=4096)
def parsed(line: str) -> Override:
    """One override, as key=value."""
    return OverridesParser.create().parse_overrides([line])[0]


def key_of(line: str) -> str:
    """The key or config group that an override sets."""
    return line.partition("=")[0].lstrip("+~")


def combinations(lines: Sequence[str], loader: ConfigLoader) -> Iterator[list[str]]:
    """Each way to take one value of every key. Of two overrides of a key, the later counts."""
    values: dict[str, list[str]] = {}
    for line in lines:
        prefixed = line.partition("=")[0]
        values[prefixed] = [line]
        if parsed(line).is_sweep_override():
            (sweep,) = OverridesParser.create(loader).parse_overrides([line])  # glob() needs it
            span = sweep.value()
            if not sweep.is_discrete_sweep() or (isinstance(span, RangeSweep) and span.step == 0):
                raise InputError(f"{shown(line)} has no end; list its values")
            texts = islice(sweep.sweep_string_iterator(), MAX_JOBS + 1)
            values[prefixed] = [f"{prefixed}={text}" for text in texts]
        if not 0 < prod(map(len, values.values())) <= MAX_JOBS:
            raise InputError(
                f"{shown(line)} is not possible; a sweep has from 1 to {MAX_JOBS:,} jobs"
            )
    return map(list, product(*values.values()))
