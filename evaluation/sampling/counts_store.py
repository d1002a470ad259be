"""Counts in a folder. Each writer has a file of its own, so there is nothing to lock.

The folder stands for the union of all the files in it and below it: to merge the shards of
several machines, copy them there.

Counts under a perturbation go to files of their own, in format 2. Their names begin with another
digest than the rule's, so that a release which reads only format 1 passes over them.
"""

import hashlib
import json
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from evaluation.sampling.counts import Batch, Counts, Problem, Tally
from nca.atomic import write_text
from nca.errors import InputError
from nca.rules import AnyRule
from nca.rules.formats.storage import FORMAT, LATEST_FORMAT, require_format

SUFFIX = ".counts.json"
_SECONDS_BETWEEN_WRITES = 2.0
_NAMED_FOR_A_RULE = re.compile(r"[0-9a-f]{16}-[0-9a-f]{12}\.")


@contextmanager
def open_counts(folder: Path | None, rule: AnyRule) -> Iterator[Counts]:
    """Keep the Monte Carlo samples of a rule in a folder, for the length of a `with` block.

    New samples are written every few seconds, and on leaving the block for whatever reason.

    Args:
        folder: Where the files are; it is made if need be. With None, samples stay in memory.
        rule: The rule that is measured.

    Yields:
        The `Counts` to pass to measurements. They hold all that the folder has of this rule.
    """
    if folder is None:
        yield Counts()
        return
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give counts= the folder that holds counts files")
    known = [
        entry
        for path in sorted(folder.rglob(f"*{SUFFIX}"))
        if _may_concern(path.name, rule)
        for entry in read_counts(path)
    ]
    writer = uuid.uuid4().hex[:12]
    plain = _Shard(folder / f"{rule.digest}-{writer}{SUFFIX}", FORMAT)
    perturbed = _Shard(folder / f"{_perturbed_digest(rule)}-{writer}{SUFFIX}", LATEST_FORMAT)

    def keep(batch: Batch, tally: Tally) -> None:
        (perturbed if "perturbation" in batch.problem.fields else plain).add(batch, tally)

    try:
        yield Counts(known, keep)
    finally:
        plain.write()
        perturbed.write()


def _perturbed_digest(rule: AnyRule) -> str:
    return hashlib.sha256(f"{rule.digest} under a perturbation".encode()).hexdigest()[:16]


def _may_concern(name: str, rule: AnyRule) -> bool:
    """Names save reading the files of a thousand other rules; a renamed file is always read."""
    if name.startswith("."):  # such as the ._ files that macOS adds to archives
        return False
    own = rule.digest, _perturbed_digest(rule)
    return name.startswith(own) or not _NAMED_FOR_A_RULE.match(name)


def read_counts(path: Path) -> list[tuple[Batch, Tally]]:
    """The batches in one file; a damaged file is refused."""
    damaged = InputError(f"{path} is damaged or cut short; copy it again, or move it away")
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); move it away") from error
    except (ValueError, RecursionError) as error:
        raise damaged from error
    require_format(stored.get("format") if isinstance(stored, dict) else None, path)
    try:
        if stored["checksum"] != _checksum(stored["problems"]):
            raise damaged
        return [
            (Batch(problem, int(batch["seed"]), batch["index"]), dict(batch["tally"]))
            for entry in stored["problems"]
            for problem in [Problem.from_fields(entry["problem"])]
            for batch in entry["batches"]
        ]
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise damaged from error


def _checksum(problems: Any) -> str:
    """Of the values, not of the text, so that a file may be laid out or encoded anew."""
    numbers_as_floats = json.loads(json.dumps(problems), parse_int=float)
    return hashlib.sha256(json.dumps(numbers_as_floats, sort_keys=True).encode()).hexdigest()[:16]


class _Shard:
    """The batches of one writer, and their file."""

    def __init__(self, path: Path, format_number: int) -> None:
        self._path, self._format = path, format_number
        self._batches: dict[Problem, list[dict[str, Any]]] = {}
        self._unwritten = False
        self._next_write = 0.0  # the first is at once: a bad folder shows before any long work

    def add(self, batch: Batch, tally: Tally) -> None:
        # The seed is text, as it may be too large for other readers of JSON.
        row = {"seed": str(batch.seed), "index": batch.index, "tally": dict(tally)}
        self._batches.setdefault(batch.problem, []).append(row)
        self._unwritten = True
        if time.monotonic() >= self._next_write:
            self.write()

    def write(self) -> None:
        if not self._unwritten:
            return
        began = time.monotonic()
        problems = [
            {"problem": problem.fields, "batches": rows} for problem, rows in self._batches.items()
        ]
        stored = {"format": self._format, "checksum": _checksum(problems), "problems": problems}
        try:
            write_text(self._path, json.dumps(stored, allow_nan=False) + "\n")
        except OSError as error:
            raise InputError(
                f"counts cannot be written to {self._path.parent} ({error.strerror}); "
                "give counts= another folder"
            ) from error
        self._unwritten = False
        now = time.monotonic()
        # However large the file grows, writing it takes a small share of the time.
        self._next_write = now + max(_SECONDS_BETWEEN_WRITES, 20 * (now - began))
