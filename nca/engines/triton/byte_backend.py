"""The Triton back end with a byte a cell: for 3×3 tables under sweeps, or of more states."""

from collections.abc import Sequence

import numpy as np
import torch
import triton
from numpy.typing import NDArray

from nca.engines.batches import as_tabulated, empty_counts, empty_states, read_out_in_place
from nca.engines.dynamics import Ensemble, Scheme
from nca.engines.triton import packs
from nca.engines.triton.asynchronous import UNCLAIMED, asynchronous_sweeps
from nca.engines.triton.devices import current_device, parameter_bytes, parameters_on, require_room
from nca.engines.triton.synchronous import synchronous_steps

_LANES = packs.LANES.value


class ByteBackend:
    """The `Backend` that runs tables, and their cycles and mixes, in the fused kernels."""

    def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        self._device = device = current_device()
        self._ensembles = ensembles = tuple(map(as_tabulated, ensembles))
        self._shape = ensembles[0].shape
        symbols = ensembles[0].rule.symbols
        self._counted_symbols = symbols if symbols > 2 else 1
        self._asynchronous = scheme.update == "async"
        self._time = 0
        width = packs.replicas_a_pack(scheme)
        sizes = [triton.cdiv(int(member.replicas), width) for member in ensembles]
        pack_count, sites = sum(sizes), ensembles[0].start[0].size
        # Two lattices of words, an owner and counts for each pack.
        integers = pack_count * (2 * sites + 1 + _LANES * self._counted_symbols)
        integers += packs.COUNTS_A_TRANSFER
        require_room(
            device, ensembles, 4 * integers + parameter_bytes(ensembles, packs.COLUMNS.value)
        )

        self._max_channels = max(member.rule.channels for member in ensembles)
        self._tiling = device.tiling(scheme.update, pack_count, sites)
        self._occupied = packs.occupied_lanes(ensembles, width)
        self._parameters = parameters_on(
            device, ensembles, scheme.alpha, sizes, packs.parameter_row
        )
        self._words = torch.full(
            (2, pack_count, sites), UNCLAIMED.value, dtype=torch.int32, device=device.memory
        )
        filled = 0
        for member in ensembles:
            for words in packs.start_words(member, width):
                self._words[0, filled : filled + len(words)] = torch.from_numpy(words)
                filled += len(words)

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        """Take steps and count the symbols, as `Backend.run` says."""
        counts = empty_counts(self._ensembles, records)
        at_once = max(1, packs.COUNTS_A_TRANSFER // (self._occupied.size * self._counted_symbols))
        for first in range(0, records, at_once):
            block = counts[first : first + at_once]
            by_symbol = self._counted(every, len(block)).cpu().numpy()[:, :, self._occupied]
            block[:] = by_symbol.swapaxes(1, 2).reshape(block.shape)
        return counts

    def _counted(self, every: int, records: int) -> torch.Tensor:
        """Queue the launches for these records. Nothing here waits for the device."""
        pack_count, tile = len(self._occupied), self._tiling.tile
        counts = self._words.new_zeros((records, self._counted_symbols, pack_count, _LANES))
        kernel = asynchronous_sweeps if self._asynchronous else synchronous_steps
        launch = kernel[(triton.cdiv(pack_count, tile.packs), self._tiling.parts)]
        with self._device.selected():
            for steps, record, count, counting in self._tiling.launches(every, records):
                symbols = self._counted_symbols * counting
                launch(
                    *(self._words, *self._parameters, counts),
                    *(pack_count, *self._shape, self._time, steps, record, count, symbols),
                    MAX_CHANNELS=self._max_channels,
                    PACKS=tile.packs,
                    SITES=tile.sites,
                    **self._device.launch_options,
                )
                self._time += steps * count
        return counts

    def spins(self) -> NDArray[np.int8]:
        """What each site reads as, of shape (replicas, X, Y)."""
        return read_out_in_place(self._ensembles, self.states())

    def states(self) -> NDArray[np.uint8]:
        """The state of each site, of shape (replicas, X, Y)."""
        words = self._words[0 if self._asynchronous else self._time % 2]
        states, filled = empty_states(self._ensembles), 0
        at_once = max(1, packs.CELLS_A_TRANSFER // (_LANES * words.shape[1]))
        for first in range(0, len(words), at_once):
            chosen = slice(first, first + at_once)
            cells = packs.unpacked(words[chosen].cpu().numpy(), self._occupied[chosen])
            states[filled : filled + len(cells)] = cells.reshape(-1, *self._shape)
            filled += len(cells)
        return states
