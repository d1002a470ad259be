"""What a task is given, and what it gives back.

`task=x` is conf/task/x.yaml. Its `_target_` is a function, and its other keys, `name` apart, are
that function's keyword arguments. The first parameter's name says how often it is called:

    measure(named, context, **keys)       once for each rule
    measure_set(rules, context, **keys)   once for all the rules
    measure_alone(context, **keys)        once, with no rule
"""

from dataclasses import dataclass
from pathlib import Path

from nca.progress import Progress, silent
from nca.runs.results.findings import Findings

__all__ = ["Context", "Findings"]


@dataclass(frozen=True)
class Context:
    """`source` is what `rule=` said; `counts` is the folder where Monte Carlo counts are kept."""

    seed: int = 0
    engine: str = "auto"
    source: str | None = None
    counts: Path | None = None
    progress: Progress = silent
