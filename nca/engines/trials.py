"""The two trials of the Triton engine on a device: whether it is right, and how fast it is."""

import time

import numpy as np

from nca.capacity import core_count, thread_count
from nca.engines.cpu.backend import CpuBackend
from nca.engines.dynamics import Backend, Ensemble, Scheme
from nca.engines.noise import Noise
from nca.engines.triton.backend import TritonBackend
from nca.engines.triton.unfused import UnfusedBackend
from nca.rules import AnyRule, Rule
from nca.rules.composite import cycle, mix

_REPLICAS_A_THREAD = 512
_REPLICAS_A_GPU = 4096
_TIMED_SECONDS = 0.2


def mismatch() -> str | None:
    """Where the kernels go wrong in a few steps of random rules; None if every bit is right.

    The CPU engine has other random numbers, so it judges the runs whose outcome is certain. Noisy
    runs are judged by the unfused back end, which applies the same numbers with torch.
    """
    rng = np.random.default_rng(0)

    def table(states: int, *code: tuple[int, ...]) -> Rule:
        return Rule(rng.integers(states, size=states**9, dtype=np.uint8), *code)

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
        (certain((5, 7), table(4)) + certain((5, 7), table(4, (1, 2))), "sync", cpu),
        (certain((5, 7), cycle(table(3), table(3))), "sync", cpu),
        (mixed, "sync", in_torch),
        (noisy, "async", in_torch),
        (mixed, "async", in_torch),
    ):
        ours, theirs = (kind(ensembles, Scheme(update)) for kind in (TritonBackend, judge))
        same_counts = np.array_equal(ours.run(1, 3), theirs.run(1, 3))
        if not (same_counts and np.array_equal(ours.states(), theirs.states())):
            return f"its {update} steps on this GPU differ from {name}"
    return None


def step_seconds(engine: str) -> float:
    """The time of one replica's synchronous step in a scan that fills the GPU or all the cores."""
    on_cpu = engine == "cpu"
    replicas = _REPLICAS_A_THREAD * thread_count() if on_cpu else _REPLICAS_A_GPU
    ensembles = [Ensemble(Rule.parse("C"), np.ones((64, 64), int), 0.1, 0.0, replicas)]
    backend: Backend = (CpuBackend if on_cpu else TritonBackend)(ensembles, Scheme())
    backend.run(1, 1)  # compiles the kernel
    steps, seconds = 1, 0.0
    while seconds < _TIMED_SECONDS:
        steps *= 2
        started = time.perf_counter()
        backend.run(steps, 1)
        seconds = time.perf_counter() - started
    # A sweep's worker has few threads, but its answer must hold for the whole machine.
    share = min(1.0, thread_count() / core_count()) if on_cpu else 1.0
    return share * seconds / (steps * replicas)
