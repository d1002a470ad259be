"""The engines against the baselines, in cell updates a second. Each row is a ratio in one run."""

import os
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from benchmarks.baselines import numpy_shifts, plain_c, torch_convolution
from nca import Ensemble, Rule, Simulation, simulate
from nca.capacity import THREADS_VARIABLE
from nca.engines.islands import island
from nca.engines.selection import gpu_obstacle
from nca.rules import AnyRule
from nca.rules.catalogue import plurality
from nca.rules.neighbourhood import moore

P = 0.1
# Large lattices with few replicas, as islands need them: scheme, side, replicas and steps.
_ROOMY = (("sync", 2048, 1, 40), ("async", 2048, 1, 5), ("async", 192, 8, 200))
# The batches of an erasure threshold, and one of a verdict.
_WIDE_BATCHES = (("sync", 256, 8, 40), ("async", 192, 8, 30), ("async", 64, 64, 50))
Simulator = Callable[..., object]


@dataclass(frozen=True)
class Row:
    """`against` is the rate of the `baseline`."""

    case: str
    simulator: str
    rate: float
    against: float
    baseline: str = "plain C"


@dataclass(frozen=True)
class Stopwatch:
    """`scale` multiplies the steps of every case; a rate is the best of `repeats`.

    Work that other threads or a GPU do needs `wall_time`.
    """

    scale: float
    repeats: int
    wall_time: bool = False

    def rate(
        self,
        run: Simulator,
        size: int,
        replicas: int,
        steps: int,
        *,
        threads: int = 1,
        rule: AnyRule | None = None,
        p: float = P,
    ) -> float:
        """Cell updates a second, of `rule` or else rule C."""
        now = time.perf_counter if self.wall_time else time.thread_time
        os.environ[THREADS_VARIABLE] = str(threads)
        rule, start = rule or Rule.parse("C"), island(size, "square", size**2 / 4)
        if rule.symbols > 2:
            start = (start > 0).astype(np.uint8) * (rule.symbols // 3)
        steps = max(1, round(steps * self.scale))
        run(rule, start, 1, p=p, replicas=replicas)  # loads what is compiled on first use
        seconds = []
        for _ in range(self.repeats):
            began = now()
            run(rule, start, steps, p=p, replicas=replicas)
            seconds.append(now() - began)
        return size**2 * replicas * steps / min(seconds)


def _ours(update: str = "sync", engine: str = "cpu") -> Simulator:
    return partial(simulate, update=update, engine=engine, order_group=512)


def _plain_twice(rule: Rule, start: np.ndarray, steps: int, *, p: float, replicas: int) -> None:
    half = partial(plain_c, rule, start, steps, p=p, replicas=replicas // 2)
    with ThreadPoolExecutor(2) as pool:
        for running in [pool.submit(half), pool.submit(half)]:
            running.result()


def _mutants(rule: Rule, start: np.ndarray, steps: int, *, p: float, replicas: int) -> None:
    rng = np.random.default_rng()  # new rules every time, so that no cache helps
    members = [Ensemble(rule.mutated(10, rng), start, p, 0, 8) for _ in range(replicas // 8)]
    Simulation(members, engine="cpu").advance(steps)


def _peak_bytes_a_cell(size: int) -> float:
    start = island(size, "square", size**2 / 4)
    tracemalloc.start()
    _ours()(Rule.parse("C"), start, 1, p=P, replicas=512)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (512 * size**2)


def rows_of_other_kinds(watch: Stopwatch) -> Iterator[Row]:
    """Cycles, mixes and more states, against plain C on the binary rule C."""
    rules = {name: Rule.parse(name) for name in ("cycle(A,C)", "mix(A,C)", "R2", "toom3")}
    rules["Toom's vote for 4 symbols"] = plurality([(0, 0), (1, 0), (0, 1)], 4)
    for name, rule in rules.items():
        cases = [(64, 512, 1000)] if rule.states == 2 else [(64, 512, 150), (48, 8, 5000)]
        for update, (size, replicas, steps) in product(("sync", "async"), cases):
            plain = watch.rate(partial(plain_c, update=update), size, replicas, steps // 20)
            rate = watch.rate(_ours(update), size, replicas, steps, rule=rule)
            yield Row(f"{name}, {update}, {size}×{size}, {replicas} replicas", "cpu", rate, plain)


def rows_of_wide_rules(watch: Stopwatch) -> Iterator[Row]:
    """Wide rules, levels and clocks, against plain C on the table of `record_wide`."""
    # Without the network that it was made from, which the engine might run in its place.
    table = Rule(Rule.parse("record_wide").table, offsets=moore(2))
    names = "record_wider", "clock(toom,256)", "levels(record_wide_certified,256)"
    others = {name: Rule.parse(name) for name in names}
    for (update, *batch), p in product(_WIDE_BATCHES, (P, 4 * P)):
        plain = watch.rate(partial(plain_c, update=update), *batch, rule=table, p=p)
        for name, rule in ({"5×5 table": table} | (others if p == P else {})).items():
            case = f"{name}, {update}, {batch[0]}×{batch[0]}, {batch[1]} replicas, p={p}"
            rate = watch.rate(_ours(update), *batch, rule=rule, p=p)
            yield Row(case, "cpu", rate, plain, "plain C on the 5×5 table")


def rows(watch: Stopwatch) -> Iterator[Row]:
    import torch

    torch.set_num_threads(1)
    gpu, wall = gpu_obstacle() is None, replace(watch, wall_time=True)
    for update in ("sync", "async"):
        case = f"{update}, 64×64, 512 replicas"
        plain = watch.rate(partial(plain_c, update=update), 64, 512, 40)
        yield Row(case, "plain C", plain, plain)
        if update == "sync":
            yield Row(case, "PyTorch", watch.rate(torch_convolution, 64, 512, 8), plain)
            yield Row(case, "NumPy", watch.rate(numpy_shifts, 64, 512, 16), plain)
        yield Row(case, "cpu", watch.rate(_ours(update), 64, 512, 2000), plain)
        if gpu:
            yield Row(case, "triton", wall.rate(_ours(update, "triton"), 64, 512, 2000), plain)

    plain = watch.rate(plain_c, 64, 512, 40)
    rate = watch.rate(_mutants, 64, 8000, 320)
    yield Row("sync, 1000 rules of 8 replicas", "cpu", rate, plain)

    for update, size, replicas, steps in _ROOMY:
        plain = watch.rate(partial(plain_c, update=update), size, replicas, steps)
        rate = watch.rate(_ours(update), size, replicas, steps)
        case = f"{update}, {size}×{size}, {replicas} replica{'s' * (replicas > 1)}"
        yield Row(case, "cpu", rate, plain)

    yield from rows_of_other_kinds(watch)
    yield from rows_of_wide_rules(watch)

    for update in ("sync", "async"):
        usual = watch.rate(_ours(update), 64, 512, 2000)
        larger = watch.rate(_ours(update), 202, 512, 200)
        baseline = "itself at 64×64"
        if update == "sync":
            baseline += f"; {_peak_bytes_a_cell(202):.1f} and {_peak_bytes_a_cell(64):.1f} B a cell"
        yield Row(f"{update}, ten times the cells", "cpu", larger, usual, baseline)

    baseline = "itself on one thread"
    two, one = wall.rate(_plain_twice, 64, 512, 80), wall.rate(plain_c, 64, 512, 80)
    yield Row("sync, two threads", "plain C", two, one, baseline)
    for update, replicas in (("sync", 512), ("async", 1024)):
        two, one = (wall.rate(_ours(update), 64, replicas, 2000, threads=n) for n in (2, 1))
        yield Row(f"{update}, two threads, {replicas} replicas", "cpu", two, one, baseline)
