"""python -m benchmarks.instructions: what the Triton engine would ask of an A100, without one.

It runs the real measurements on the CPU to record their batches, and says how many programs each
would launch. Then it compiles the kernel for sm_80 and counts the instructions of a cell update.
"""

import argparse
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import product
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray
from rich import box
from rich.console import Console
from rich.table import Table

from benchmarks.machine_code import Costs, disassembly
from benchmarks.stand_in import PROCESSORS, compiling_for
from evaluation import classify, erasure_threshold, quick_thresholds
from nca import Ensemble, Rule, Scheme
from nca.engines import selection, simulation
from nca.engines.choice import Choice
from nca.engines.cpu.backend import CpuBackend
from nca.engines.gpus import interpreting
from nca.engines.trials import TRIALS
from nca.engines.triton import bit_rules
from nca.engines.triton.backend import TritonBackend, launched_programs

MANY_PROGRAMS = 400  # about four for each processor
_SMALLEST_SHARE = 0.01  # of a job's cell updates, for a batch to be listed


class Batch(NamedTuple):
    """The size of a simulation, and the programs of its launches."""

    update: str
    shape: tuple[int, int]
    replicas: int
    programs: int


# How often a batch was asked for each (steps a record, records).
Calls = Counter[tuple[int, int]]


def recorded_batches(job: Callable[[], object]) -> dict[Batch, Calls]:
    """The batches that `job` hands to `engine="auto"` where there is a GPU. The CPU runs them."""
    batches: dict[Batch, Calls] = defaultdict(Counter)

    class Recording(CpuBackend):
        def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
            super().__init__(ensembles, scheme)
            replicas = sum(int(member.replicas) for member in ensembles)
            programs = launched_programs(ensembles, scheme, PROCESSORS)
            self._calls = batches[Batch(scheme.update, ensembles[0].shape, replicas, programs)]

        def run(self, every: int, records: int) -> NDArray[np.int64]:
            self._calls[every, records] += 1
            return super().run(every, records)

    with (
        patch.object(selection, "_faster_engine", lambda _work: Choice("triton")),
        patch.object(simulation, "backend_for", lambda *_: Recording),
    ):
        job()
    return batches


def _summary_of_c(sizes: Sequence[int] | None) -> None:
    rule = Rule.parse("C")
    classify(rule)
    for update, eta in product(("sync", "async"), (1.0, 0.0, -1.0)):
        erasure_threshold(rule, eta=eta, update=update, sizes=sizes)


def _verdict_of_a_sweep() -> None:
    rule = Rule.parse("record")
    classify(rule)
    quick_thresholds(rule)


@cache
def costs_of_c(shape: tuple[int, int], *, circuit: bool) -> Costs:
    """The loops of the kernel that runs rule C on such lattices, by look-ups or as a circuit."""
    member = Ensemble(Rule.parse("C"), np.ones(shape, int), p=0.1)
    bit_rules.workload_of.cache_clear()
    with (
        compiling_for("sm_80") as kernels,
        patch.object(bit_rules, "COMPILE_AFTER", 0 if circuit else np.inf),
    ):
        TritonBackend([member], Scheme()).run(1, 1)
    bit_rules.workload_of.cache_clear()
    (kernel,) = kernels.values()
    return Costs.of(disassembly(kernel.asm["cubin"]))


def _updates(batch: Batch, calls: Calls) -> int:
    steps = sum(every * records * times for (every, records), times in calls.items())
    return steps * batch.replicas * batch.shape[0] * batch.shape[1]


def _show_batches(console: Console, name: str, batches: dict[Batch, Calls]) -> None:
    work = Counter({batch: _updates(batch, calls) for batch, calls in batches.items()})
    headings = "update", "lattice", "replicas", "share of the work", "programs", "auto takes"
    table = Table(*headings, "instructions a cell, with halos", box=box.MARKDOWN)
    for batch, updates in work.most_common():
        if (share := updates / work.total()) < _SMALLEST_SHARE:
            break
        on_gpu, cost = batch.programs >= PROCESSORS, ""
        if on_gpu and batch.update == "sync":
            costs = costs_of_c(batch.shape, circuit=False)
            cost = f"{costs.of_a_cell(batch.shape, batch.replicas, batches[batch]):.1f}"
        lattice, place = "×".join(map(str, batch.shape)), "GPU" if on_gpu else "CPU"
        row = batch.update, lattice, batch.replicas, f"{share:.0%}", batch.programs, place, cost
        table.add_row(*map(str, row))
    synchronous = {batch: updates for batch, updates in work.items() if batch.update == "sync"}
    wide = sum(updates for batch, updates in synchronous.items() if batch.programs >= MANY_PROGRAMS)
    console.print(f"{name}: {work.total() / 1e9:.1f} billion cell updates", table)
    console.print(
        f"{wide / sum(synchronous.values()):.0%} of the synchronous updates are in batches that "
        f"launch at least {MANY_PROGRAMS} programs.\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.instructions", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="rule=C with task.sizes=[32,64]")
    sizes = (32, 64) if parser.parse_args().quick else None
    if interpreting():
        sys.exit("the interpreter compiles nothing; unset TRITON_INTERPRET")
    console = Console(width=140, highlight=False, markup=False)
    console.print(f"Counted for sm_80 with {PROCESSORS} processors. Nothing is run on a GPU.\n")
    jobs: dict[str, Callable[[], None]] = {
        "rule=C" + " on small lattices" * bool(sizes): partial(_summary_of_c, sizes),
        "A sweep's verdict and thresholds, for the rule `record`": _verdict_of_a_sweep,
    }
    for name, job in jobs.items():
        with console.status(f"Recording the batches of: {name}"):
            _show_batches(console, name, recorded_batches(job))

    trial, replicas = TRIALS["binary"], 4 * PROCESSORS
    shape, calls = (trial.side, trial.side), {(trial.every, trial.records): 1}
    console.print(
        f"Rule C, synchronous, p=0.1, on {replicas} lattices of {trial.side}×{trial.side}, "
        f"which need no halos, counted every {trial.every} steps:"
    )
    for circuit, name in ((False, "by table look-ups"), (True, "as a compiled circuit")):
        costs = costs_of_c(shape, circuit=circuit)
        console.print(
            f"{name}: {costs.tile} a word, {costs.step + costs.columns} more a step, "
            f"{costs.launch} a launch; instructions a cell: "
            f"{costs.of_a_cell(shape, replicas, calls):.1f}"
        )


if __name__ == "__main__":
    main()
