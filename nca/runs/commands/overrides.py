"""Overrides as Hydra parses them, and the jobs that a sweep over them has."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import islice, product
from math import prod
from typing import Generic, TypeVar

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, RangeSweep
from omegaconf import DictConfig

from nca.errors import InputError, shown

MAX_JOBS = 1_000_000

Value = TypeVar("Value")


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


class PerShape(Generic[Value]):
    """What `derive` makes of a job's config, kept for all jobs that differ in plain values alone.

    `compose` takes a tenth of a second, which is too long for each of thousands of jobs.
    """

    def __init__(
        self, compose: Callable[[Sequence[str]], DictConfig], derive: Callable[[DictConfig], Value]
    ) -> None:
        self._compose, self._derive = compose, derive
        self._groups: set[str] = set()
        self._values: dict[tuple[str, ...], Value] = {}

    def is_plain(self, line: str) -> bool:
        """Whether an override only sets one key to a value, and so chooses and merges nothing."""
        return not (key_of(line) in self._groups or line.startswith("~") or "{" in line)

    def get(self, job: Sequence[str]) -> Value:
        """The value for the job with these overrides."""
        if self._shape(job) not in self._values:
            config = self._compose(job)
            self._groups.update(config.hydra.runtime.choices)
            self._values[self._shape(job)] = self._derive(config)
        return self._values[self._shape(job)]

    def _shape(self, job: Sequence[str]) -> tuple[str, ...]:
        return tuple(key_of(line) if self.is_plain(line) else line for line in job)
