"""What a task is given, and what it gives back.

`task=x` is conf/task/x.yaml, with `name: x`, and the module evaluation.tasks.x. The other keys of
the file are keyword arguments of the module's one entry point:

    measure(named, context, **keys)       once for each rule
    measure_set(rules, context, **keys)   once for all the rules
    measure_alone(context, **keys)        once, with no rule
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nca.progress import Progress, silent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Context:
    """`source` is what `rule=` said; `counts` is the folder where Monte Carlo counts are kept."""

    seed: int = 0
    engine: str = "auto"
    source: str | None = None
    counts: Path | None = None
    progress: Progress = silent


@dataclass(frozen=True)
class Findings:
    """The output of a task, which the command stores, prints and logs.

    `numbers` go into result.json: into the rule's entry, or the top level for the other two kinds
    of task. `tables` become name.csv, `figures` name.png and name.pdf; `files` are kept as named.
    """

    numbers: Mapping[str, Any] = field(default_factory=dict)
    lines: Sequence[str] = ()
    tables: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)
    figures: Mapping[str, Figure] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)
