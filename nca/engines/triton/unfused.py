"""The Triton back end for batches with a network, whose matrix products are torch's.

A kernel lists a step's updates with the very random numbers of the fused kernels, and torch applies
them. So a network goes through the same states as its table, noise included.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import torch
import triton
import triton.language as tl
from numpy.typing import NDArray

from nca.engines.dynamics import Ensemble, Scheme, visible_spins
from nca.engines.triton import networks, packs
from nca.engines.triton.devices import Device, current_device, require_room
from nca.engines.triton.draws import draw_site, draw_uniforms
from nca.engines.triton.packs import LANES
from nca.rules.neighbourhood import CENTRE, OFFSETS

_CELLS_A_CHUNK = 2**20
_BYTES_AN_UPDATE = 400  # nine neighbours in 64 bits, several times over

# Some consecutive replicas of one ensemble.
Share = tuple[Ensemble, range]


@triton.jit(do_not_specialize=("updates", "width", "size_x", "size_y", "time"))
def list_updates(
    uniforms: tl.tensor,
    drawn_sites: tl.tensor,
    keys: tl.tensor,
    numbers: tl.tensor,
    updates: tl.int32,
    width: tl.int32,
    size_x: tl.int32,
    size_y: tl.int32,
    time: tl.int64,
    UPDATES: tl.constexpr,
) -> None:
    """For each replica and event of a step: its uniform number, and its site in a sweep."""
    update = tl.program_id(0) * UPDATES + tl.arange(0, UPDATES)
    exists = update < updates
    replica, event = update // (size_x * size_y), update % (size_x * size_y)
    number = tl.load(numbers + replica, exists, 0)
    stream = (tl.load(keys + replica, exists, 0), number // width)
    step = time.to(tl.int64)
    of_lanes = draw_uniforms(stream, step, event)
    for lane in tl.static_range(LANES):
        tl.store(uniforms + update, of_lanes[lane], exists & (number % width == lane))
    x, y = draw_site(stream, step, event, size_x, size_y)
    tl.store(drawn_sites + update, x * size_y + y, exists)


def _shares_by_chunk(ensembles: Sequence[Ensemble]) -> Iterator[list[Share]]:
    """Neighbouring ensembles of one rule share chunks, so that a scan takes few launches."""
    capacity = max(1, _CELLS_A_CHUNK // ensembles[0].start[0].size)
    for _, members in groupby(ensembles, lambda member: member.rule):
        shares: list[Share] = []
        filled = 0
        for member in members:
            for first in range(0, member.replicas, capacity):
                replicas = range(first, min(first + capacity, member.replicas))
                if filled + len(replicas) > capacity:
                    yield shares
                    shares, filled = [], 0
                shares.append((member, replicas))
                filled += len(replicas)
        yield shares


class _Chunk:
    """Replicas of one rule, a byte a cell."""

    def __init__(
        self,
        shares: list[Share],
        scheme: Scheme,
        device: Device,
        outputs: networks.Outputs,
        neighbours: torch.Tensor,
    ) -> None:
        def on_device(parts: list) -> torch.Tensor:
            return torch.from_numpy(np.concatenate(parts)).to(device.memory)

        self._scheme, self._device = scheme, device
        self._outputs, self._neighbours = outputs, neighbours
        self._shifts = shares[0][0].rule.channels * torch.arange(9, device=device.memory)
        self.cells = on_device([member.start_cells(chosen) for member, chosen in shares])
        self._numbers = on_device([np.array(chosen) for _, chosen in shares])
        self._keys = on_device([np.full(len(chosen), packs.philox_key(m)) for m, chosen in shares])
        edges = [np.tile(packs.edges(m, scheme.alpha), (len(chosen), 1)) for m, chosen in shares]
        self._edges = on_device([np.roll(rows, -1, axis=1) for rows in edges])
        # A site's fate is the number of edges below its uniform number. A small fate is the cell
        # that noise writes, this one follows the rule, and the next leaves the site as it is.
        self._follows = self._edges.shape[1] - 1

    def step(self, time: int) -> None:
        replicas, size_x, size_y = self.cells.shape
        updates, sites = self.cells.numel(), size_x * size_y
        uniforms, drawn_sites = (self._keys.new_empty((replicas, sites)) for _ in range(2))
        at_once = self._device.tiling("sync", 1, updates).tile.words
        list_updates[(triton.cdiv(updates, at_once),)](
            *(uniforms, drawn_sites, self._keys, self._numbers),
            *(updates, packs.replicas_a_pack(self._scheme), size_x, size_y, time),
            UPDATES=at_once,
            **self._device.launch_options,
        )
        fates = torch.searchsorted(self._edges, uniforms, right=True).ravel()
        firsts = torch.arange(0, updates, sites, device=fates.device)[:, None, None]
        if self._scheme.update == "async":
            self._sweep((firsts + self._neighbours[drawn_sites]).view(-1, 9), fates)
        else:
            self._update((firsts + self._neighbours).view(-1, 9), fates)

    def _update(self, around: torch.Tensor, fates: torch.Tensor) -> None:
        """Update the centres of these neighbourhoods together; no two of them are one cell."""
        cells = self.cells.view(-1)
        seen = cells[around]
        outputs = self._outputs((seen.long() << self._shifts).sum(1))
        noisy = torch.where(fates < self._follows, fates.byte(), outputs)
        cells[around[:, CENTRE]] = torch.where(fates > self._follows, seen[:, CENTRE], noisy)

    def _sweep(self, around: torch.Tensor, fates: torch.Tensor) -> None:
        """The rounds of `asynchronous_sweeps`, with the whole sweep as one window."""
        claims = torch.empty_like(fates)
        while len(fates):
            places = torch.arange(len(fates), device=fates.device)
            claims.fill_(len(fates)).scatter_reduce_(0, around[:, CENTRE], places, "amin")
            ready = claims[around].amin(1) == places
            self._update(around[ready], fates[ready])
            around, fates = around[~ready], fates[~ready]


class UnfusedBackend:
    """The `Backend` that runs ensembles of any rules, one step at a time."""

    def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        self._device = device = current_device()
        self._time = 0
        self._shape, sites = ensembles[0].shape, ensembles[0].start[0].size
        self._replicas = sum(int(member.replicas) for member in ensembles)
        rules = dict.fromkeys(member.rule for member in ensembles)
        # Each replica has its cells, and a key, a number, a count and its edges in 64 bits.
        held = sum(int(m.replicas) * (sites + 8 * (4 + 2**m.rule.channels)) for m in ensembles)
        updates = max(sites, min(_CELLS_A_CHUNK, self._replicas * sites))
        passing = _BYTES_AN_UPDATE * updates + 32 * networks.VALUES_AT_ONCE
        require_room(device, ensembles, held + passing + sum(map(networks.bytes_held, rules)))

        outputs = {rule: networks.outputs_on(device.memory, rule) for rule in rules}
        grid = torch.arange(sites, device=device.memory).view(self._shape)
        neighbours = torch.stack([grid.roll((-x, -y), (0, 1)).ravel() for x, y in OFFSETS], 1)
        self._chunks = [
            _Chunk(shares, scheme, device, outputs[shares[0][0].rule], neighbours)
            for shares in _shares_by_chunk(ensembles)
        ]

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        """Take steps and count the +1 spins, as `Backend.run` says."""
        ups = np.empty((records, self._replicas), dtype=np.int64)
        with self._device.selected():
            for row in ups:
                for _ in range(every):
                    for chunk in self._chunks:
                        chunk.step(self._time)
                    self._time += 1
                counts = [(chunk.cells & 1).sum((1, 2)) for chunk in self._chunks]
                row[:] = torch.cat(counts).cpu().numpy()
        return ups

    def spins(self) -> NDArray[np.int8]:
        """The visible channel as ±1, of shape (replicas, X, Y)."""
        spins, filled = np.empty((self._replicas, *self._shape), dtype=np.int8), 0
        for chunk in self._chunks:
            spins[filled : filled + len(chunk.cells)] = visible_spins(chunk.cells.cpu().numpy())
            filled += len(chunk.cells)
        return spins
