"""The machine instructions that `bit_steps` executes, from its disassembly and its loops' counts.

An instruction counts each time that a thread passes it, whether or not its predicate holds, and
threads without a word count too. A forward branch is never taken. So the count errs upwards.
"""

import math
import re
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import triton
from scipy import stats
from triton import cdiv

from benchmarks.stand_in import PROCESSORS
from nca.engines.triton.bit_backend import row_words
from nca.engines.triton.bit_noise import SHORT_BITS, SHORT_NUMBERS, TOSSES
from nca.engines.triton.bit_rules import WORD_BITS
from nca.engines.triton.tiling import BIT_THREADS, gpu_bit_tiling, tile_width


def disassembly(cubin: bytes) -> str:
    """The listing that the nvdisasm in Triton's package gives."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kernel.cubin")
        path.write_bytes(cubin)
        command = [triton.knobs.nvidia.nvdisasm.path, "--print-code", str(path)]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def instructions_and_loops(listing: str) -> tuple[list[str], list[range]]:
    """The instructions, and the places of those from each backward branch's target to itself."""
    instructions: list[str] = []
    labels, loops = {}, []
    for line in listing.splitlines():
        if label := re.match(r"(\.L\w+):", line):
            labels[label[1]] = len(instructions)
        elif instruction := re.match(r"\s+/\*[0-9a-f]+\*/\s+(.*?)\s*;", line):
            instructions.append(instruction[1])
            branch = re.search(r"BRA\b.*\((\.L\w+)\)", instruction[1])
            # The branch to itself, after the kernel's end, is never reached.
            if branch and labels.get(branch[1], math.inf) < len(instructions) - 1:
                loops.append(range(labels[branch[1]], len(instructions)))
    return instructions, loops


def third_stage_rounds(words: int = BIT_THREADS) -> float:
    """How often, on average, a tile of full words goes round the last loop of `draw_bits`."""
    most, numbers = WORD_BITS.value, SHORT_NUMBERS.value
    undecided = np.arange(most + 1)[:, None]
    weights = stats.binom.pmf(undecided, most, 2.0**-TOSSES.value)
    # A word needs a round for each tie, and one for each cell that got no short number.
    served = np.minimum(undecided, numbers)
    ties_allowed = np.arange(most) - (undecided - served)
    done = (weights * stats.binom.cdf(ties_allowed, served, 2.0**-SHORT_BITS.value)).sum(axis=0)
    return float((1 - done**words).sum())


@dataclass(frozen=True)
class Costs:
    """A thread's instructions for one round of each loop of `bit_steps`, without inner loops.

    The loops that copy and count may be unrolled, so each comes with the tiles that a round takes.
    """

    launch: int
    record: int
    step: int
    columns: int
    tile: int
    third_stage: int
    copy_in: tuple[int, int]
    count: tuple[int, int]
    copy_out: tuple[int, int]

    @staticmethod
    def of(listing: str) -> "Costs":
        """From the disassembly of a kernel without partial updates."""
        instructions, loops = instructions_and_loops(listing)
        loops.sort(key=lambda loop: (loop.start, -len(loop)))
        inside = [[other.start in loop for loop in loops].count(True) for other in loops]
        if inside != [1, 1, 2, 3, 4, 5, 2, 1]:
            raise RuntimeError(
                f"the compiled loops nest as {inside}, which is not as in the source"
            )
        copy_in, record, step, columns, tile, third_stage, count, copy_out = loops

        def unrolled(loop: range) -> tuple[int, int]:
            return len(loop), sum("LDG" in instructions[place] for place in loop)

        return Costs(
            len(instructions) - len(copy_in) - len(record) - len(copy_out),
            len(record) - len(step) - len(count),
            len(step) - len(columns),
            len(columns) - len(tile),
            len(tile) - len(third_stage),
            len(third_stage),
            *map(unrolled, (copy_in, count, copy_out)),
        )

    def of_a_cell(
        self, shape: tuple[int, int], replicas: int, calls: Mapping[tuple[int, int], int]
    ) -> float:
        """All the instructions of a batch on an A100, halos included, over its cell updates.

        Args:
            shape: The lattice's sides.
            replicas: The lattices of the batch.
            calls: How often it is asked for each (steps a record, records).

        Returns:
            The instructions of all threads for one update of one cell.
        """
        (size_x, size_y), width = shape, row_words(shape[1])
        tiling = gpu_bit_tiling(replicas, size_x, width, PROCESSORS)
        strip, halo, lanes = cdiv(size_x, tiling.parts), tiling.halo, tiling.tile.sites
        across = tile_width(width, tiling.tile)
        a_tile = self.tile + self.third_stage * third_stage_rounds()

        def a_pass(loop: tuple[int, int], rows: int) -> int:
            return loop[0] * cdiv(cdiv(rows * width, lanes), loop[1])

        def a_step(rows: int) -> float:
            down = self.columns + cdiv(rows, lanes // across) * a_tile
            return self.step + cdiv(width, across) * down

        def a_program(rows: int, every: int, records: int, counting: bool) -> float:
            copies = a_pass(self.copy_in, rows + 2 * halo) + a_pass(self.copy_out, rows)
            steps = sum(a_step(rows + 2 * min(halo, left)) for left in range(every * records))
            a_record = self.record + counting * a_pass(self.count, rows)
            return self.launch + copies + steps + records * a_record

        strips = [min(strip, size_x - first) for first in range(0, size_x, strip)]
        executed = sum(
            times * strips.count(rows) * a_program(rows, steps, records, counting)
            for call, times in calls.items()
            for steps, _, records, counting in tiling.launches(*call)
            for rows in set(strips)
        )
        threads = BIT_THREADS * cdiv(replicas, tiling.tile.packs)
        steps_taken = sum(times * every * records for (every, records), times in calls.items())
        return executed * threads / (steps_taken * replicas * size_x * size_y)
