"""The two trials of the Triton engine on a device: whether it is right, and how fast it is."""

import time

import numpy as np

from nca.capacity import core_count, thread_count
from nca.engines.cpu.backend import CpuBackend
from nca.engines.dynamics import Backend, Ensemble, Scheme
from nca.engines.triton.backend import TritonBackend
from nca.engines.triton.unfused import UnfusedBackend
from nca.rules import Rule

_REPLICAS_A_THREAD = 512
_REPLICAS_A_GPU = 4096
_TIMED_SECONDS = 0.2


def mismatch() -> str | None:
    """Where the kernels go wrong in a few steps of random rules; None if every bit is right.

    The CPU engine has other random numbers, so it judges the runs whose outcome is certain. Noisy
    sweeps are judged by the unfused back end, which applies the same numbers with torch.
    """
    rng = np.random.default_rng(0)

    def batch(
        shape: tuple[int, int], channels: int, *noises: tuple[float, float]
    ) -> list[Ensemble]:
        rule = Rule(rng.integers(2**channels, size=512**channels, dtype=np.uint8))
        starts = rng.choice([-1, 1], (5, *shape))
        return [Ensemble(rule, starts, *noise, replicas=5) for noise in noises]

    certain = (0, 0), (1, 1), (1, -1)
    for ensembles, update, judge, name in (
        (batch((17, 19), 1, *certain), "sync", CpuBackend, "the CPU engine's"),
        (batch((5, 7), 2, *certain), "sync", CpuBackend, "the CPU engine's"),
        (batch((17, 19), 1, (0.3, 0.2)), "async", UnfusedBackend, "the same updates in torch"),
    ):
        ours, theirs = (kind(ensembles, Scheme(update)) for kind in (TritonBackend, judge))
        same_counts = np.array_equal(ours.run(1, 3), theirs.run(1, 3))
        if not (same_counts and np.array_equal(ours.spins(), theirs.spins())):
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
