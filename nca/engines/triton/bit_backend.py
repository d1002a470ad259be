"""The Triton back end for synchronous steps of binary rules: their bits, and the launches."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
import torch
from numpy.typing import NDArray
from triton import cdiv

from nca.engines.batches import (
    as_tabulated,
    empty_counts,
    empty_states,
    local_rules,
    read_out_in_place,
)
from nca.engines.dynamics import Ensemble, Scheme
from nca.engines.triton import packs
from nca.engines.triton.bit_kernel import ROW_LENGTH, SHARED_COLUMNS, bit_steps
from nca.engines.triton.bit_noise import chance_words
from nca.engines.triton.bit_rules import WORD_BITS, workload_of
from nca.engines.triton.devices import current_device, parameter_bytes, parameters_on, require_room
from nca.engines.triton.tiling import BIT_THREADS, tile_width
from nca.rules import Rule
from nca.rules.composite import schedule_of


def row_words(size_y: int) -> int:
    """The words that hold a row of `size_y` sites."""
    return cdiv(size_y, WORD_BITS.value)


def _row(member: Ensemble, alpha: float, *place: int) -> list[int]:
    """A row of the parameters of `bit_steps`, from the arguments of `packs.parameter_row`."""
    # α is drawn apart from the noise, so the noise's chances are those of an updated site.
    row = packs.parameter_row(member, 1.0, *place)
    fall, hit = row[packs.NOISE_EDGES.value :][:2]
    chances = fall, hit - fall, packs.edges(member, alpha)[0]
    words = np.array([chance_words(chance) for chance in chances], dtype=np.uint32)
    return row[: SHARED_COLUMNS.value] + words.ravel().view(np.int64).tolist()


def _start_words(member: Ensemble) -> Iterator[NDArray[np.int32]]:
    """The ensemble's first state as words (replicas, X, words of a row), a few at a time."""
    at_once = max(1, packs.CELLS_A_TRANSFER // member.start[0].size)
    for first in range(0, member.replicas, at_once):
        cells = member.start_cells(range(first, min(first + at_once, member.replicas)))
        octets = np.packbits(cells, axis=-1, bitorder="little")
        words = np.zeros((*cells.shape[:2], row_words(member.shape[1])), dtype=np.int32)
        words.view(np.uint8)[..., : octets.shape[-1]] = octets
        yield words


class BitBackend:
    """The `Backend` of `bit_steps`. A binary network runs as its table."""

    def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        self._device = device = current_device()
        self._ensembles = tuple(map(as_tabulated, ensembles))
        self._shape = size_x, size_y = ensembles[0].shape
        self._time = 0
        sizes = [int(member.replicas) for member in ensembles]
        replicas, width = sum(sizes), row_words(size_y)
        self._tiling = tiling = device.bit_tiling(replicas, size_x, width)
        self._strip_rows = cdiv(size_x, tiling.parts)
        buffered = 2 * tiling.parts * (self._strip_rows + 2 * tiling.halo) * width
        # Each replica has two lattices, its programs' buffers, an owner and a count.
        integers = replicas * (2 * size_x * width + buffered + 2) + packs.COUNTS_A_TRANSFER
        require_room(
            device, ensembles, 4 * integers + parameter_bytes(self._ensembles, ROW_LENGTH.value)
        )

        self._parameters = parameters_on(device, self._ensembles, scheme.alpha, sizes, _row)
        self._partial = bool(scheme.alpha < 1)
        self._mixes = any(len(turn) > 1 for one in ensembles for turn in schedule_of(one.rule))
        self._workload = workload_of(tuple(cast(list[Rule], local_rules(self._ensembles))))
        self._words = torch.empty(
            (replicas, size_x, width), dtype=torch.int32, device=device.memory
        )
        self._next_words = torch.empty_like(self._words)
        self._buffers = self._words.new_zeros((replicas, buffered))
        filled = 0
        for member in ensembles:
            for words in _start_words(member):
                self._words[filled : filled + len(words)] = torch.from_numpy(words)
                filled += len(words)

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        """Take steps and count the sites that read +1, as `Backend.run` says."""
        counts = empty_counts(self._ensembles, records)
        at_once = max(1, packs.COUNTS_A_TRANSFER // len(self._words))
        for first in range(0, records, at_once):
            block = counts[first : first + at_once]
            block[:] = self._counted(every, len(block)).cpu().numpy()
        return counts

    def _counted(self, every: int, records: int) -> torch.Tensor:
        """Queue the launches for these records. Nothing here waits for the device."""
        replicas, tiling = len(self._words), self._tiling
        counts = self._words.new_zeros((records, replicas))
        updates = every * records * replicas * self._shape[0] * self._shape[1]
        circuits = self._workload.circuits_for(updates)
        launch = bit_steps[(cdiv(replicas, tiling.tile.packs), tiling.parts)]
        with self._device.selected():
            for steps, record, count, counting in tiling.launches(every, records):
                launch(
                    *(self._words, self._next_words, self._buffers, *self._parameters, counts),
                    *(replicas, *self._shape, self._time, steps, record, count, int(counting)),
                    *(self._strip_rows, tiling.halo, tile_width(self._words.shape[2], tiling.tile)),
                    CIRCUITS=circuits,
                    MIXES=self._mixes,
                    PARTIAL=self._partial,
                    PACKS=tiling.tile.packs,
                    WORDS=tiling.tile.sites,
                    **self._device.options_for(BIT_THREADS),
                )
                self._words, self._next_words = self._next_words, self._words
                self._time += steps * count
        return counts

    def spins(self) -> NDArray[np.int8]:
        """What each site reads as, of shape (replicas, X, Y)."""
        return read_out_in_place(self._ensembles, self.states())

    def states(self) -> NDArray[np.uint8]:
        """The state of each site, of shape (replicas, X, Y)."""
        states = empty_states(self._ensembles)
        at_once = max(1, packs.CELLS_A_TRANSFER // states[0].size)
        for first in range(0, len(states), at_once):
            octets = self._words[first : first + at_once].cpu().numpy().view(np.uint8)
            cells = np.unpackbits(octets, axis=-1, count=self._shape[1], bitorder="little")
            states[first : first + at_once] = cells
        return states
