"""The cost of a training epoch: with the compiled kernels, in eager torch, and in packs."""

import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from benchmarks.multiply_adds import multiply_adds, peak_rate
from nca.capacity import THREADS_VARIABLE
from nca.engines.gpus import gpu_absence, gpu_fault, gpu_kind
from nca.runs.console import quiet_libraries
from nca.training.packs.sizes import pack_size
from nca.training.settings import Settings

_CONF = Path(__file__).resolve().parents[1] / "conf"
_BYTES_A_UNIT = 1 if sys.platform == "darwin" else 1024  # of ru_maxrss


@dataclass(frozen=True)
class EpochCost:
    """What an epoch of one recipe costs with the compiled kernels and without them."""

    recipe: str
    fused_ms: float  # of CPU time, with Lightning's share
    eager_ms: float
    peak_gb: float  # of a whole process that trains with the kernels
    limit_ms: float | None = None  # of the dense multiply-adds alone, at the core's peak rate
    packs_ms: dict[str, float] = field(default_factory=dict)  # for each seed, by device and size

    @property
    def speedup(self) -> float:
        """How many times faster the kernels are."""
        return self.eager_ms / self.fused_ms

    def __str__(self) -> str:
        lines = [
            f"{_choice(self.recipe)}: {self.fused_ms:.1f} ms an epoch, "
            f"eager {self.eager_ms:.1f} ms ({self.speedup:.1f}×); "
            f"peak memory {self.peak_gb:.2f} GB"
        ]
        if self.limit_ms:
            lines.append(
                f"  its multiply-adds alone: {self.limit_ms:.1f} ms "
                f"({self.eager_ms / self.limit_ms:.1f}×), of which limit the kernels reach "
                f"{self.limit_ms / self.fused_ms:.0%}"
            )
        lines += [f"  {name}: {ms:.2f} ms for each seed" for name, ms in self.packs_ms.items()]
        return "\n".join(lines)


def _choice(name: str) -> str:
    """The argument of train.py that selects the recipe or the experiment of this `name`."""
    return f"recipe={name}" if (_CONF / f"recipe/{name}.yaml").exists() else f"experiment={name}"


def _settings(recipe: str, *, fused: bool) -> Settings:
    overrides = [_choice(recipe), f"rollout.fused={fused}"]
    with initialize_config_dir(str(_CONF), version_base=None):
        config: Any = OmegaConf.to_container(compose("train", overrides), resolve=True)
    return Settings.from_config(config)


def _epoch_ms(settings: Settings, epochs: int, device: str = "cpu", pack: int = 1) -> float:
    from nca.training.command.trials import (
        epoch_seconds,
    )  # loads torch, whose memory is to be measured

    clock = time.process_time if device == "cpu" else time.perf_counter
    return 1e3 * epoch_seconds(settings, epochs, clock=clock, pack=pack, accelerator=device)


def _packs(settings: Settings) -> list[tuple[str, int]]:
    """The devices and sizes that a sweep would use here, and a single seed on a GPU."""
    gpu = gpu_kind()
    devices = ["cpu"] if gpu_absence(gpu) or gpu_fault(gpu) else ["cpu", gpu]
    pairs = {(device, size) for device in devices for size in (1, pack_size(settings, device))}
    return sorted(pairs - {("cpu", 1)})


@quiet_libraries()
def _measure_here(recipe: str, epochs: int) -> EpochCost:
    os.environ[THREADS_VARIABLE] = "1"
    settings = _settings(recipe, fused=True)
    before = _epoch_ms(settings, epochs)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _BYTES_A_UNIT
    packs = {
        f"a pack of {size} on {device}": _epoch_ms(settings, epochs, device, size)
        for device, size in _packs(settings)
    }
    eager_ms = _epoch_ms(_settings(recipe, fused=False), epochs)
    fused_ms = (before + _epoch_ms(settings, epochs)) / 2  # in case the machine's speed drifts
    dense = settings.rollout.states == "continuous"
    limit_ms = 1e3 * multiply_adds(settings, _mean_steps(settings, epochs)) / peak_rate()
    return EpochCost(recipe, fused_ms, eager_ms, peak / 1e9, limit_ms if dense else None, packs)


def _mean_steps(settings: Settings, epochs: int) -> float:
    """The mean length of the rollouts that are timed, which are those after the first."""
    from nca.training.module import MemoryTraining
    from nca.training.noise import draw_steps

    module, lengths = MemoryTraining(settings), []
    for epoch in range(1, epochs + 1):
        module.pool.sample(rng := module.epoch_rng(epoch))  # which draws before the length
        lengths.append(draw_steps(settings.rollout, epoch, rng))
    return sum(lengths) / epochs


def measure(recipe: str = "paper", epochs: int = 40) -> EpochCost:
    """Time the same `epochs` epochs of a recipe or an experiment both ways, in a new process."""
    # A child of the fork server starts with no record of this process's peak memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
        return process.submit(_measure_here, recipe, epochs).result()


if __name__ == "__main__":
    print(measure("paper"), measure("discrete", 200), measure("wide", 10), sep="\n")
