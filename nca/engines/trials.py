"""The two trials of the Triton engine on a device: whether it is right, and how fast it is."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.capacity import core_count, thread_count
from nca.engines.cpu.backend import CpuBackend
from nca.engines.dynamics import Backend, Ensemble, Scheme
from nca.engines.islands import island
from nca.engines.noise import Noise
from nca.engines.triton import packs
from nca.engines.triton.backend import TritonBackend
from nca.engines.triton.bit_noise import CHOICES, COINS, FLIPS, plain_bits, plain_words
from nca.engines.triton.bit_rules import COMPILE_AFTER, WORD_BITS, workload_of
from nca.engines.triton.unfused import UnfusedBackend
from nca.rules import AnyRule, Rule
from nca.rules.composite import clock, cycle, mix
from nca.rules.neighbourhood import lattice_blocks

_TIMED_SECONDS = 0.2
_WIDE_RULE = "R2,C0,M1,S13..25,B13..25,NM"  # the majority of the 5×5 block


class Trial(NamedTuple):
    """A batch of `ensembles` × `replicas` lattices, and `calls` times `run(every, records)`."""

    rule: str
    update: str
    side: int
    ensembles: int
    replicas: int
    calls: int
    every: int
    records: int

    @property
    def updates(self) -> int:
        """The cell updates of the whole trial."""
        steps = self.calls * self.every * self.records
        return steps * self.ensembles * self.replicas * self.side**2


# Those of side 256 are the costliest batch of an erasure threshold. The others have the size of a
# verdict's, which are among the smallest of their kinds that fill a large GPU.
TRIALS = {
    "binary": Trial("C", "sync", 256, ensembles=4, replicas=8, calls=8, every=65, records=4),
    "asynchronous": Trial(
        "C", "async", 96, ensembles=2, replicas=512, calls=18, every=5, records=1
    ),
    "more states": Trial(
        "toom3", "sync", 96, ensembles=4, replicas=128, calls=12, every=5, records=1
    ),
    "unfused steps": Trial(
        _WIDE_RULE, "sync", 256, ensembles=4, replicas=8, calls=2, every=8, records=4
    ),
    "unfused sweeps": Trial(
        _WIDE_RULE, "async", 96, ensembles=2, replicas=64, calls=4, every=5, records=1
    ),
}


def plain_bit_step(
    member: Ensemble, alpha: float, cells: NDArray[np.uint8], step: int
) -> NDArray[np.uint8]:
    """The cells (replicas, X, Y) after step number `step` of `bit_steps`, a word at a time."""
    turn = packs.turn_at(member.rule, step)
    parts = turn[0], turn[-1]
    first, second = (part.next_states(lattice_blocks(cells, part.offsets)) for part in parts)
    _, fall, hit = packs.edges(member, 1.0, step)
    chance_of_update, key = packs.edges(member, alpha)[0], packs.philox_key(member)
    size_x, size_y = member.shape
    words = [(x, y) for x in range(size_x) for y in range(0, size_y, WORD_BITS.value)]
    updated = cells.copy()
    for replica in range(len(cells)):
        for word, (x, y) in enumerate(words):
            sites, event = np.s_[replica, x, y : y + WORD_BITS.value], ((key, replica), step, word)
            coins = plain_words(*event, COINS.value)[0] >> np.arange(cells[sites].size) & 1
            outputs = np.where(coins, second[sites], first[sites])
            flips = plain_bits(*event, [fall if up else hit - fall for up in outputs], FLIPS.value)
            chosen = plain_bits(*event, [chance_of_update] * len(outputs), CHOICES.value)
            updated[sites] = np.where(chosen, outputs ^ flips, cells[sites])
    return updated


def _follows_the_plain_steps(ensembles: Sequence[Ensemble], alpha: float, steps: int) -> bool:
    backend = TritonBackend(ensembles, Scheme(alpha=alpha))
    backend.run(steps, 1)
    expected = [member.start_cells() for member in ensembles]
    for step in range(steps):
        pairs = zip(ensembles, expected, strict=True)
        expected = [plain_bit_step(member, alpha, cells, step) for member, cells in pairs]
    return np.array_equal(backend.states(), np.concatenate(expected))


def mismatch() -> str | None:
    """Where the kernels go wrong in a few steps of random rules; None if every bit is right.

    The CPU engine has other random numbers, so it judges the runs whose outcome is certain. Noisy
    runs are judged by plain Python, or by the unfused back end, which apply the same numbers.
    """
    rng = np.random.default_rng(0)

    def table(states: int, codewords: tuple[int, ...] | None = None) -> Rule:
        return Rule(rng.integers(states, size=states**9, dtype=np.uint8), codewords)

    def batch(shape: tuple[int, int], rule: AnyRule, *noises: Noise) -> list[Ensemble]:
        starts = rng.integers(rule.states, size=(5, *shape))
        return [Ensemble(rule, starts, one.p, one.eta, 5, 0, one.writes, True) for one in noises]

    def certain(shape: tuple[int, int], rule: AnyRule) -> list[Ensemble]:
        in_turn = Noise.writing(1, (0, 1), rule.states)
        return batch(shape, rule, Noise(), Noise(1, 1), Noise(1, -1), in_turn)

    binary = certain((17, 19), table(2)) + certain((17, 19), cycle(table(2), table(2)))
    noisy = batch((17, 19), table(2), Noise(0.3, 0.2))
    changing = Noise(0.3, 0, ((0.5, 0.25, 0.25), (0, 0.5, 0.5)))
    mixed = batch((5, 7), cycle(mix(table(3), table(3)), table(3)), changing)
    cpu, in_torch = (CpuBackend, "the CPU engine's"), (UnfusedBackend, "the same updates in torch")
    for ensembles, update, (judge, name) in (
        (binary, "sync", cpu),
        (batch((200, 70), table(2), Noise()), "sync", cpu),  # A GPU cuts these into strips.
        (certain((5, 7), table(4)) + certain((5, 7), table(4, (1, 2))), "sync", cpu),
        (certain((5, 7), cycle(table(3), table(3))), "sync", cpu),
        (certain((5, 7), clock(Rule.parse("maj[(0,0),(2,0),(-1,3)]"), 200)), "sync", cpu),
        (mixed, "sync", in_torch),
        (noisy, "async", in_torch),
        (mixed, "async", in_torch),
    ):
        ours, theirs = (kind(ensembles, Scheme(update)) for kind in (TritonBackend, judge))
        same_counts = np.array_equal(ours.run(1, 3), theirs.run(1, 3))
        if not (same_counts and np.array_equal(ours.states(), theirs.states())):
            return f"its {update} steps on this GPU differ from {name}"
    parts = Rule.parse("toom"), table(2)
    workload_of(parts).circuits_for(COMPILE_AFTER)  # so that these run as compiled circuits
    if not _follows_the_plain_steps(batch((3, 40), mix(*parts), Noise(0.3, 0.2)), 0.7, steps=3):
        return "its noisy sync steps on this GPU differ from the same steps in plain Python"
    return None


def step_seconds(engine: str, work: str = "binary") -> float:
    """The time of one replica's step in a batch such as the measurements run, its set-up included.

    Args:
        engine: "cpu" or "triton".
        work: A key of `TRIALS`.

    Returns:
        Seconds of wall time.
    """
    trial, kind = TRIALS[work], CpuBackend if engine == "cpu" else TritonBackend
    rule, start = Rule.parse(trial.rule), island(trial.side, "disc", trial.side**2 / 16) > 0
    ensembles = [
        Ensemble(rule, start.astype(int), 0.1, 1.0, trial.replicas, seed, as_states=True)
        for seed in range(trial.ensembles)
    ]
    kind(ensembles, Scheme(trial.update)).run(1, 1)  # compiles the kernel
    repeats, started = 0, time.perf_counter()
    while (seconds := time.perf_counter() - started) < _TIMED_SECONDS or not repeats:
        backend: Backend = kind(ensembles, Scheme(trial.update))
        for _ in range(trial.calls):
            backend.run(trial.every, trial.records)
        repeats += 1
    # A sweep's worker has few threads, but it shares the GPU with the workers on the other cores.
    share = min(1.0, thread_count() / core_count()) if engine == "cpu" else 1.0
    return share * seconds * trial.side**2 / (repeats * trial.updates)
