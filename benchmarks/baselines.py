"""The simulators that a user would write first. Each takes the arguments of `nca.simulate`."""

import ctypes
import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nca import InputError, Rule
from nca.engines.noise import flip_probabilities
from nca.rules import OFFSETS


@cache
def _plain_library() -> ctypes.CDLL:
    compiler = shutil.which(os.environ.get("CC", "cc"))
    if compiler is None:
        raise InputError("the baseline needs a C compiler; install one, or name it in CC")
    source = Path(__file__).with_name("plain.c")
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "plain.so"
        flags = ["-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run([compiler, *flags, source, "-o", library], check=True)
        return ctypes.CDLL(str(library))


def plain_c(
    rule: Rule, start: NDArray, steps: int, *, p: float, replicas: int, update: str = "sync"
) -> NDArray[np.int8]:
    """The loops of plain.c, for a binary table on the 3×3 or the 5×5 block."""
    name, table = (update, rule.table) if rule.offsets == OFFSETS else (f"wide_{update}", rule.bits)
    run = getattr(_plain_library(), f"run_{name}")
    run.argtypes = [*[ctypes.c_void_p] * 4, ctypes.c_int, ctypes.c_int, ctypes.c_uint64]
    flip = (np.array(flip_probabilities(p, 0)) * 2**32).astype(np.uint32)
    lattices = np.repeat((start > 0).astype(np.uint8)[None], replicas, axis=0)
    old = np.empty_like(lattices[0])
    seeds = np.random.SeedSequence(0).generate_state(replicas, np.uint64)
    for cells, seed in zip(lattices, seeds, strict=True):
        addresses = [array.ctypes.data for array in (table, flip, cells, old)]
        run(*addresses, len(start), steps, int(seed))
    return 2 * lattices.view(np.int8) - 1


def numpy_shifts(
    rule: Rule, start: NDArray, steps: int, *, p: float, replicas: int
) -> NDArray[np.int8]:
    rng = np.random.default_rng(0)
    table = rule.table.astype(np.uint16)
    cells = np.repeat((start > 0).astype(np.uint16)[None], replicas, axis=0)
    for _ in range(steps):
        rows = np.roll(cells, 1, 2) | cells << 1 | np.roll(cells, -1, 2) << 2
        index = np.roll(rows, 1, 1) | rows << 3 | np.roll(rows, -1, 1) << 6
        cells = table.take(index) ^ (rng.random(cells.shape, dtype=np.float32) < p / 2)
    return 2 * cells.astype(np.int8) - 1


def torch_convolution(
    rule: Rule, start: NDArray, steps: int, *, p: float, replicas: int
) -> NDArray[np.int8]:
    import torch
    from torch.nn import functional

    generator = torch.Generator().manual_seed(0)
    table = torch.tensor(rule.table, dtype=torch.bool)
    powers = (2.0 ** torch.arange(len(OFFSETS))).reshape(1, 1, 3, 3)
    cells = torch.tensor(start > 0).expand(replicas, 1, -1, -1)
    for _ in range(steps):
        index = functional.conv2d(functional.pad(cells.float(), (1,) * 4, "circular"), powers)
        cells = table[index.round().long()] ^ (torch.rand(cells.shape, generator=generator) < p / 2)
    return 2 * cells[:, 0].numpy().astype(np.int8) - 1
