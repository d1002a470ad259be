"""The Triton back end for tables: a batch's state on the device, and its launches."""

from collections.abc import Sequence
from itertools import accumulate
from typing import cast

import numpy as np
import torch
import triton
from numpy.typing import NDArray

from nca.engines.batches import empty_counts, empty_states, local_rules, read_out_in_place
from nca.engines.dynamics import Ensemble, Scheme
from nca.engines.triton import packs
from nca.engines.triton.asynchronous import UNCLAIMED, asynchronous_sweeps
from nca.engines.triton.devices import current_device, require_room
from nca.engines.triton.synchronous import synchronous_steps
from nca.rules import Rule
from nca.rules.composite import LocalRule

_LANES = packs.LANES.value


class TritonBackend:
    """The `Backend` that runs tables, and their cycles and mixes, in the fused kernels."""

    def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        self._device = device = current_device()
        self._ensembles, self._shape = tuple(ensembles), ensembles[0].shape
        symbols = ensembles[0].rule.symbols
        self._counted_symbols = symbols if symbols > 2 else 1
        self._asynchronous = scheme.update == "async"
        self._time = 0
        width = packs.replicas_a_pack(scheme)
        sizes = [triton.cdiv(int(member.replicas), width) for member in ensembles]
        pack_count, sites = sum(sizes), ensembles[0].start[0].size
        rules = cast(list[Rule], local_rules(ensembles))
        table_edges = list(accumulate((rule.table.size for rule in rules), initial=0))
        periods = [packs.period(member) for member in ensembles]
        # Two lattices of words, an owner and counts for each pack.
        integers = pack_count * (2 * sites + 1 + _LANES * self._counted_symbols)
        integers += packs.COUNTS_A_TRANSFER + 2 * packs.COLUMNS.value * sum(periods)
        require_room(device, ensembles, 4 * integers + table_edges[-1])

        self._max_channels = max(rule.channels for rule in rules)
        self._tiling = device.tiling(scheme.update, pack_count, sites)
        self._occupied = packs.occupied_lanes(ensembles, width)
        self._tables = torch.empty(table_edges[-1], dtype=torch.uint8, device=device.memory)
        table_starts: dict[LocalRule, int] = {}
        for rule, start in zip(rules, table_edges, strict=False):
            self._tables[start : start + rule.table.size] = torch.tensor(rule.table)
            table_starts[rule] = start
        rows = []
        for member, first in zip(ensembles, accumulate(sizes, initial=0), strict=False):
            for step in range(packs.period(member)):
                turn = packs.turn_at(member.rule, step)
                starts = table_starts[turn[0]], table_starts[turn[-1]]
                rows.append(packs.parameter_row(member, scheme.alpha, first, *starts, step))
        self._rows = torch.tensor(rows, dtype=torch.int64, device=device.memory)
        owners = np.repeat(np.cumsum([0, *periods[:-1]], dtype=np.int32), sizes)
        self._owners = torch.from_numpy(owners).to(device.memory)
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
                    *(self._words, self._tables, self._rows, self._owners, counts),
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
