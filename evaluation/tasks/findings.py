"""What a task is given, and what it gives back.

`task=x` is conf/task/x.yaml. Its `_target_` is a function, and its other keys, `name` apart, are
that function's keyword arguments. The first parameter's name says how often it is called:

    measure(named, context, **keys)       once for each rule
    measure_set(rules, context, **keys)   once for all the rules
    measure_alone(context, **keys)        once, with no rule

The command refuses a perturbation unless the function is marked with `accepts_perturbation`.
"""

from dataclasses import dataclass
from pathlib import Path

from nca.engines import Perturbation
from nca.progress import Progress, silent
from nca.runs.results.findings import Findings

__all__ = ["Context", "Findings"]


@dataclass(frozen=True)
class Context:
    """The settings of the command that hold for every task.

    Attributes:
        seed: The seed of every random number.
        engine: The engine, as in `nca.simulate`.
        source: What `rule=` said.
        counts: The folder where Monte Carlo counts are kept.
        progress: What the task tells the share of its work that is done.
        perturbation: What `perturbation=` named; None for independent noise.
    """

    seed: int = 0
    engine: str = "auto"
    source: str | None = None
    counts: Path | None = None
    progress: Progress = silent
    perturbation: Perturbation | None = None
