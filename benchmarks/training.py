"""The cost of a training epoch on one core, with the compiled kernels and in eager torch."""

import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from nca.capacity import THREADS_VARIABLE
from nca.runs.console import quiet_libraries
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

    @property
    def speedup(self) -> float:
        """How many times faster the kernels are."""
        return self.eager_ms / self.fused_ms

    def __str__(self) -> str:
        return (
            f"recipe={self.recipe}: {self.fused_ms:.1f} ms an epoch, eager {self.eager_ms:.1f} ms "
            f"({self.speedup:.1f}×); peak memory {self.peak_gb:.2f} GB"
        )


def _epoch_ms(recipe: str, fused: bool, epochs: int) -> float:
    from nca.training.timing import epoch_seconds  # loads torch, whose memory is to be measured

    overrides = [f"recipe={recipe}", f"rollout.fused={fused}"]
    with initialize_config_dir(str(_CONF), version_base=None):
        config: Any = OmegaConf.to_container(compose("train", overrides), resolve=True)
    settings = Settings.from_config(config)
    return 1e3 * epoch_seconds(settings, epochs, clock=time.process_time, accelerator="cpu")


@quiet_libraries()
def _measure_here(recipe: str, epochs: int) -> EpochCost:
    os.environ[THREADS_VARIABLE] = "1"
    fused_ms = _epoch_ms(recipe, True, epochs)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _BYTES_A_UNIT
    return EpochCost(recipe, fused_ms, _epoch_ms(recipe, False, epochs), peak / 1e9)


def measure(recipe: str = "paper", epochs: int = 40) -> EpochCost:
    """Time the same `epochs` epochs of `recipe` both ways, in a process of their own."""
    # A child of the fork server starts with no record of this process's peak memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
        return process.submit(_measure_here, recipe, epochs).result()


if __name__ == "__main__":
    print(measure("paper"), measure("discrete", 200), sep="\n")
