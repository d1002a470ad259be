"""The Triton back end for tables: a batch's state on the device, and its launches."""

from collections.abc import Sequence
from itertools import accumulate
from typing import cast

import numpy as np
import torch
import triton
from numpy.typing import NDArray

from nca.engines.dynamics import Ensemble, Scheme, visible_spins
from nca.engines.triton import packs
from nca.engines.triton.asynchronous import UNCLAIMED, asynchronous_sweeps
from nca.engines.triton.devices import current_device, require_room
from nca.engines.triton.synchronous import synchronous_steps
from nca.rules import Rule

_LANES = packs.LANES.value


class TritonBackend:
    """The `Backend` that runs ensembles of tables in the fused kernels."""

    def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        self._device = device = current_device()
        self._shape = ensembles[0].shape
        self._asynchronous = scheme.update == "async"
        self._time = 0
        width = packs.replicas_a_pack(scheme)
        sizes = [triton.cdiv(int(member.replicas), width) for member in ensembles]
        pack_count, sites = sum(sizes), ensembles[0].start[0].size
        rules = list(dict.fromkeys(cast(Rule, member.rule) for member in ensembles))
        table_edges = list(accumulate((rule.table.size for rule in rules), initial=0))
        # Two lattices of words, an owner and counts for each pack.
        integers = pack_count * (2 * sites + 1 + _LANES) + packs.COUNTS_A_TRANSFER
        require_room(device, ensembles, 4 * integers + table_edges[-1])

        self._max_channels = max(rule.channels for rule in rules)
        self._tiling = device.tiling(scheme.update, pack_count, sites)
        self._occupied = packs.occupied_lanes(ensembles, width)
        table_starts = dict(zip(rules, table_edges, strict=False))
        self._tables = torch.empty(table_edges[-1], dtype=torch.uint8, device=device.memory)
        for rule, start in table_starts.items():
            self._tables[start : start + rule.table.size] = torch.tensor(rule.table)
        rows = [
            packs.parameter_row(member, scheme.alpha, first, table_starts[cast(Rule, member.rule)])
            for member, first in zip(ensembles, accumulate(sizes, initial=0), strict=False)
        ]
        self._rows = torch.tensor(rows, dtype=torch.int64, device=device.memory)
        owners = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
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
        """Take steps and count the +1 spins, as `Backend.run` says."""
        ups = np.empty((records, np.count_nonzero(self._occupied)), dtype=np.int64)
        at_once = max(1, packs.COUNTS_A_TRANSFER // self._occupied.size)
        for first in range(0, records, at_once):
            block = ups[first : first + at_once]
            block[:] = self._counted(every, len(block)).cpu().numpy()[:, self._occupied]
        return ups

    def _counted(self, every: int, records: int) -> torch.Tensor:
        """Queue the launches for these records. Nothing here waits for the device."""
        pack_count, tile = len(self._occupied), self._tiling.tile
        counts = self._words.new_zeros((records, pack_count, _LANES))
        kernel = asynchronous_sweeps if self._asynchronous else synchronous_steps
        launch = kernel[(triton.cdiv(pack_count, tile.packs), self._tiling.parts)]
        with self._device.selected():
            for steps, record, count, counting in self._tiling.launches(every, records):
                launch(
                    *(self._words, self._tables, self._rows, self._owners, counts),
                    *(pack_count, *self._shape, self._time, steps, record, count, int(counting)),
                    MAX_CHANNELS=self._max_channels,
                    PACKS=tile.packs,
                    SITES=tile.sites,
                    **self._device.launch_options,
                )
                self._time += steps * count
        return counts

    def spins(self) -> NDArray[np.int8]:
        """The visible channel as ±1, of shape (replicas, X, Y)."""
        words = self._words[0 if self._asynchronous else self._time % 2]
        spins = np.empty((np.count_nonzero(self._occupied), words.shape[1]), dtype=np.int8)
        at_once = max(1, packs.CELLS_A_TRANSFER // (_LANES * words.shape[1]))
        filled = 0
        for first in range(0, len(words), at_once):
            chosen = slice(first, first + at_once)
            cells = packs.unpacked(words[chosen].cpu().numpy(), self._occupied[chosen])
            spins[filled : filled + len(cells)] = visible_spins(cells)
            filled += len(cells)
        return spins.reshape(-1, *self._shape)
