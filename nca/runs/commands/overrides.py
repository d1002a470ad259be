"""Overrides as Hydra parses them, and the jobs that a sweep over them has."""

import random
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice, product
from math import floor, log10, prod
from typing import Generic, TypeVar, cast

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, RangeSweep
from omegaconf import DictConfig

from nca.errors import InputError, shown

MAX_JOBS = 1_000_000
_REVERSE_ARGUMENT = re.compile(r"reverse\s*=\s*\w+\s*,|,\s*reverse\s*=\s*\w+")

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
            values[prefixed] = [f"{prefixed}={text}" for text in _swept_values(line, loader)]
        if not 0 < prod(map(len, values.values())) <= MAX_JOBS:
            raise InputError(
                f"{shown(line)} is not possible; a sweep has from 1 to {MAX_JOBS:,} jobs"
            )
    return map(list, product(*values.values()))


def _swept_values(line: str, loader: ConfigLoader) -> Iterable[object]:
    """The values that an override sweeps over; past MAX_JOBS, only enough to show that."""
    (sweep,) = OverridesParser.create(loader).parse_overrides([line])  # glob() needs the loader
    span = sweep.value()
    if not sweep.is_discrete_sweep() or (isinstance(span, RangeSweep) and span.step == 0):
        raise InputError(f"{shown(line)} has no end; list its values")
    if not isinstance(span, RangeSweep):
        return sweep.sweep_string_iterator()
    # Hydra sorts a range by moving its ends, which gives other values unless the step divides the
    # span. So the values come from the same range under shuffle(), which leaves its ends alone.
    unsorted = _REVERSE_ARGUMENT.sub("", line.partition("=")[2]).replace("sort", "shuffle")
    asked = cast(RangeSweep, parsed(f"key={unsorted}").value())
    values = sorted(islice(asked.range(), MAX_JOBS + 2), reverse=span.step < 0)
    # Hydra's rounding may also let the stop in, as 0.8999999999999999 in range(0,0.9,0.3).
    stop, rounding = cast(float, asked.stop), 1e-9 * abs(asked.step)
    values = [value for value in values if abs(value - stop) > rounding]
    # Values that Hydra has right keep their last digits, after which earlier runs are named.
    if values and abs(values[0] - cast(float, span.start)) > rounding:
        values = [round(value, max(0, -floor(log10(rounding)))) for value in values]
    if span.shuffle:
        random.shuffle(values)
    return values


class ConfigCache(Generic[Value]):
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
