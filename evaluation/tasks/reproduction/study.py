"""What the parts of a reproduction share: effort, seed, counts, the authors' rules and a sweep."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from evaluation.sampling.counts_store import open_counts
from evaluation.sampling.splitting import Splitting
from nca import InputError, Rule
from nca.errors import shown
from nca.progress import Progress, part, silent
from nca.rules import NamedRule, catalogue, load_rules
from nca.rules.composite import require_binary_table
from nca.rules.formats.runs import result_rules
from nca.runs.ownership import PLAN_NAME
from nca.runs.results import RESULT_NAME
from nca.runs.sweeps.gathering import gather
from nca.runs.sweeps.plan import Plan

Settings = Mapping[str, Any]  # keyword arguments of a measurement, which are also its task's keys

LEARNED = 37
NEEDS_AUTHORS = "needs the authors' rules; give their ca_rules.json as task.authors"


@dataclass(frozen=True)
class Effort:
    """The lattice sizes and sample counts of a preset: the keyword arguments of each measurement.

    `crossing` is for the p_log crossing at η=0. At full bias failures are rare, so
    `crossing_biased` takes smaller lattices and splitting. `sliver` is for D's phase diagram, whose
    tip is too thin for the grid of `phase_diagram`. With `walls`, B's thresholds at η=0, for which
    erasure converges too slowly, are also measured by the speeds of walls.
    """

    erasure: Settings
    crossing: Settings
    crossing_biased: Settings
    binder: Settings
    plog: Settings
    phase_diagram: Settings
    sliver: Settings
    synchronicity: Settings
    mutations: Settings
    walls: bool = False


_FLIPS = (0, 10, 25, 40, 50, 60, 75, 100)
PRESETS = {
    "full": Effort(
        erasure={},
        crossing={"sizes": (8, 16, 32)},
        crossing_biased={
            "sizes": (8, 12, 16),
            "failures": 1000,
            "shots": 1_000_000,  # down to rates of 2e-5, plain runs are the more precise
            "splitting": Splitting(portions=2),  # few portions, as these rates lie over 1e-8
        },
        binder={"sizes": (8, 16, 32)},
        plog={"sizes": (8, 16, 32)},
        phase_diagram={"trials": 1},  # the figure shows no errors of the boundary
        sliver={"eta_step": 0.005, "trials": 1},
        synchronicity={},
        mutations={"flips": _FLIPS, "mutants": 5000},
        walls=True,
    ),
    "quick": Effort(
        erasure={"sizes": (48, 96), "groups": 3},
        crossing={"sizes": (8, 12, 16), "failures": 300, "shots": 8000},
        crossing_biased={"sizes": (6, 9, 12), "failures": 300, "shots": 8000},
        binder={"sizes": (6, 9, 12)},
        plog={"sizes": (8, 12, 16), "shots": 20_000},
        phase_diagram={"size": 64, "p_max": 0.42, "p_step": 0.01, "eta_step": 0.1, "trials": 1},
        sliver={"size": 64, "p_max": 0.42, "p_step": 0.01, "eta_step": 0.05, "trials": 1},
        synchronicity={"sizes": (24, 48), "replicas": 128},
        mutations={"flips": _FLIPS, "mutants": 150},
    ),
}


@dataclass(frozen=True)
class Trainings:
    """The name and the rule of each training of a sweep; `failed` more diverged."""

    rules: Sequence[tuple[str, Rule]]
    failed: int = 0


@dataclass(frozen=True)
class Study:
    """What each part of the reproduction is given.

    `authors` holds the authors' 37 learned memories, or is empty if their file was not given.
    `sweep` holds the trainings of ours that are compared with the paper's census.
    """

    effort: Effort
    authors: Sequence[Rule] = ()
    seed: int = 0
    engine: str = "auto"
    counts: Path | None = None
    progress: Progress = silent
    pooled_seeds: set[int] = field(default_factory=set)
    sweep: Trainings | None = None

    @property
    def chance(self) -> Settings:
        """The seed and the engine, as keyword arguments for any simulation."""
        return {"seed": self.seed, "engine": self.engine}

    @contextmanager
    def sampling(self, rule: Rule, step: int, steps: int) -> Iterator[Settings]:
        """The arguments of a resumable scan, which is one of this part's `steps`."""
        with open_counts(self.counts, rule) as counts:
            yield {**self.chance, "counts": counts, "progress": part(self.progress, step, steps)}
        self.pooled_seeds.update(counts.pooled_seeds)


def task_keys(settings: Settings) -> str:
    """The settings as they follow a task on the command line."""
    words = []
    for key, value in settings.items():
        text = f"[{','.join(map(str, value))}]" if isinstance(value, tuple) else value
        words.append(f" task.{key}={text}")
    return "".join(words)


def authors_memories(file: object) -> list[Rule]:
    """The learned memories in the authors' file: its entries named Rule14, Rule28, …, and D."""
    if not isinstance(file, str) or not file:
        raise InputError(f"authors={shown(file)} is not possible; give the path of ca_rules.json")
    found = {
        named.rule: None
        for named in load_rules(Path(file))
        if isinstance(named.rule, Rule)
        and named.rule.channels == 1
        and (re.fullmatch(r"Rule\d+", named.name) or named.rule == catalogue()["D"])
    }
    if len(found) != LEARNED:
        raise InputError(
            f"{file} holds {len(found)} of the {LEARNED} learned memories; give the authors' own "
            "ca_rules.json, or leave out task.authors"
        )
    return list(found)


def read_trainings(sweep: object) -> Trainings:
    """The trainings that `task.sweep` names.

    Args:
        sweep: The path of a sweep over seeds, finished or not, or of a file with a rule for each
            training. A file cannot tell of trainings that diverged.

    Returns:
        The trainings that have ended.
    """
    if not isinstance(sweep, str) or not sweep:
        raise InputError(
            f"sweep={shown(sweep)} is not possible; give a sweep's folder, or a file of its rules"
        )
    path = Path(sweep).expanduser()
    folder = path.parent if path.name == RESULT_NAME else path
    if os.path.isfile(folder / PLAN_NAME):  # noqa: PTH113 (Path.is_file raises on a long name)
        rules, failed = _ended_runs(folder)
    else:
        rules, failed = load_rules(path), 0
    tables = [(one.name, require_binary_table(one.rule, "task.sweep")) for one in rules]
    return Trainings(tables, failed)


def _ended_runs(folder: Path) -> tuple[list[NamedRule], int]:
    plan = Plan.read(folder)
    if (settings := len({tuple(run.overrides) for run in plan.runs})) > 1:
        raise InputError(
            f"{folder} sweeps over {settings} settings, whose shares cannot be pooled; give a "
            "sweep over seeds alone, or count each setting with task=census"
        )
    found = gather(folder, plan)
    broken = [run.folder for run in found.damaged]
    broken += [one["folder"] for one in found.failures if one["status"] != "diverged"]
    if broken:  # unlike a divergence, this says nothing about the recipe
        raise InputError(
            f"{folder / broken[0]} has failed or is damaged; run the sweep's command again"
        )
    if not found.entries:
        raise InputError(f"{folder} holds no run that has ended with a rule; run its command again")
    return result_rules({"rules": found.entries}, folder / RESULT_NAME), len(found.failures)
