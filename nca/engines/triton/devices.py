"""Where the kernels run: on a GPU, or in Triton's interpreter on the CPU."""

import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import cast

import numpy as np
import torch
import triton
import triton.language as tl

from nca.capacity import require_memory
from nca.engines.batches import local_rules
from nca.engines.dynamics import Ensemble
from nca.engines.gpus import interpreting
from nca.engines.triton import packs
from nca.engines.triton.synchronous import synchronous_steps
from nca.engines.triton.tiling import (
    THREADS,
    Tiling,
    gpu_bit_tiling,
    gpu_tiling,
    interpreter_tiling,
)
from nca.errors import InputError
from nca.rules import Rule
from nca.rules.composite import LocalRule

# Sites and replicas are numbered in 32 bits, with room for the overhang of a last tile.
_MAX_SITES = _MAX_REPLICAS = 2**30


@cache
def _spare_cache() -> tempfile.TemporaryDirectory | None:
    """Triton must write what it compiles. Under a read-only home it gets a folder until exit."""
    try:
        Path(triton.knobs.cache.dir).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=triton.knobs.cache.dir).close()
    except OSError:
        spare = tempfile.TemporaryDirectory(prefix="triton-")
        os.environ["TRITON_CACHE_DIR"] = spare.name
        return spare
    return None


class Gpu:
    """Torch's current GPU."""

    def __init__(self) -> None:
        _spare_cache()
        self.memory = torch.device("cuda", torch.cuda.current_device())
        self.processors = torch.cuda.get_device_properties(self.memory).multi_processor_count
        self.launch_options = self.options_for(THREADS)

    def options_for(self, threads: int) -> dict[str, int]:
        """Triton's options for a launch whose programs have this many threads."""
        # The kernels have no floats, but Triton warns unless their fusion is chosen.
        return {
            "num_warps": threads // (64 if torch.version.hip else 32),
            "enable_fp_fusion": False,
        }

    def selected(self) -> AbstractContextManager:
        """A context in which Triton launches here, even if the current device has changed."""
        return torch.cuda.device(self.memory)

    def free_bytes(self) -> int:
        """The free memory, with what torch holds in reserve."""
        cached = torch.cuda.memory_reserved(self.memory) - torch.cuda.memory_allocated(self.memory)
        return torch.cuda.mem_get_info(self.memory)[0] + cached

    def tiling(self, update: str, packs: int, sites: int) -> Tiling:
        """How to cut `packs` lattices of `sites` sites for this GPU."""
        return gpu_tiling(update, packs, sites, self.processors)

    def bit_tiling(self, replicas: int, rows: int, width: int) -> Tiling:
        """How to cut lattices of bits, each with `rows` rows of `width` words, for this GPU."""
        return gpu_bit_tiling(replicas, rows, width, self.processors)


class Interpreter:
    """The CPU in the place of a GPU, with the methods of `Gpu`."""

    def __init__(self) -> None:
        self.memory = torch.device("cpu")
        self.processors = 1
        self.launch_options = self.options_for(THREADS)

    def options_for(self, threads: int) -> dict[str, int]:
        """The interpreter has no threads."""
        return {}

    def selected(self) -> AbstractContextManager:
        """There is no device to select."""
        return nullcontext()

    def free_bytes(self) -> None:
        """None stands for the host's free memory."""

    def tiling(self, update: str, packs: int, sites: int) -> Tiling:
        """How to cut `packs` lattices of `sites` sites for the interpreter."""
        return interpreter_tiling(packs, sites)

    def bit_tiling(self, replicas: int, rows: int, width: int) -> Tiling:
        """How to cut lattices of bits for the interpreter."""
        return interpreter_tiling(replicas, rows * width)


Device = Gpu | Interpreter


def current_device() -> Device:
    """Where the kernels would run now."""
    # Triton decides between compiling and interpreting a function when it is defined.
    for function in (tl.philox, synchronous_steps):
        if isinstance(function, triton.JITFunction) == interpreting():
            raise InputError(
                "TRITON_INTERPRET changed after Triton was imported; set it before Python starts"
            )
    return Interpreter() if interpreting() else Gpu()


def require_room(device: Device, ensembles: Sequence[Ensemble], needed: int) -> None:
    """Refuse a batch that takes `needed` bytes on the device, if it cannot run."""
    size_x, size_y = ensembles[0].shape
    replicas = sum(int(member.replicas) for member in ensembles)
    what = f"running {replicas:,} replicas of {size_x}×{size_y}"
    cure = "ask for fewer replicas or a smaller lattice"
    require_memory(needed, f"{what} on the GPU", f"{cure}, or use engine=cpu", device.free_bytes())
    # The host needs room for each replica's counts, and for one pack while it is copied.
    require_memory(24 * replicas + 16 * size_x * size_y, what, cure)
    if size_x * size_y > _MAX_SITES or replicas > _MAX_REPLICAS:
        raise InputError(f"{what} is past engine=triton's 2^30 sites or replicas; {cure}")


def parameter_bytes(ensembles: Sequence[Ensemble], row_length: int) -> int:
    """The memory of the tables and rows that `parameters_on` gives."""
    tables = sum(rule.table.size for rule in cast(list[Rule], local_rules(ensembles)))
    return tables + 8 * row_length * sum(map(packs.period, ensembles))


def parameters_on(
    device: Device,
    ensembles: Sequence[Ensemble],
    alpha: float,
    sizes: Sequence[int],
    row_of: Callable[..., list[int]],
) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """The kernels' `tables`, `rows` and `owners`, for ensembles that have `sizes` packs each.

    `row_of` makes a row from the arguments of `packs.parameter_row`.
    """
    rules = cast(list[Rule], local_rules(ensembles))
    edges = list(accumulate((rule.table.size for rule in rules), initial=0))
    tables = torch.empty(edges[-1], dtype=torch.uint8, device=device.memory)
    table_starts: dict[LocalRule, int] = {}
    for rule, start in zip(rules, edges, strict=False):
        tables[start : start + rule.table.size] = torch.tensor(rule.table)
        table_starts[rule] = start
    rows: list[list[int]] = []
    first_rows = []
    for member, first in zip(ensembles, accumulate(sizes, initial=0), strict=False):
        first_rows.append(len(rows))
        for step in range(packs.period(member)):
            turn = packs.turn_at(member.rule, step)
            starts = table_starts[turn[0]], table_starts[turn[-1]]
            rows.append(row_of(member, alpha, first, *starts, step))
    owners = torch.from_numpy(np.array(first_rows, dtype=np.int32).repeat(sizes))
    return tables, torch.tensor(rows, device=device.memory), owners.to(device.memory)
