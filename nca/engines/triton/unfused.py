"""The Triton back end for networks, levels, clocks, and rules that leave the 3×3 block.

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

from nca.engines.batches import empty_counts, empty_states, local_rules, read_out_in_place
from nca.engines.dynamics import Ensemble, Scheme
from nca.engines.triton import networks, packs
from nca.engines.triton.devices import Device, current_device, require_room
from nca.engines.triton.draws import draw_site, draw_uniforms
from nca.engines.triton.networks import Outputs
from nca.engines.triton.packs import LANES
from nca.rules import AnyRule
from nca.rules.composite import LocalRule, schedule_of
from nca.rules.neighbourhood import Offsets

_NEIGHBOURS_A_CHUNK = 9 * 2**20
_BYTES_A_NEIGHBOUR = 45  # its place in 64 bits, several times over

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


def _offsets_around(rule: AnyRule) -> Offsets:
    """The site itself, and then every offset that a rule reads, with its opposite.

    An asynchronous update must wait for earlier ones that it reads, and for those that read it.
    """
    others = {(sign * x, sign * y) for x, y in rule.offsets for sign in (1, -1)} - {(0, 0)}
    return ((0, 0), *sorted(others))


def _shares_by_chunk(ensembles: Sequence[Ensemble]) -> Iterator[list[Share]]:
    """Neighbouring ensembles of one rule share chunks, so that a scan takes few launches."""
    for rule, members in groupby(ensembles, lambda member: member.rule):
        neighbours = len(_offsets_around(rule)) * ensembles[0].start[0].size
        capacity = max(1, _NEIGHBOURS_A_CHUNK // neighbours)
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
        next_states: dict[LocalRule, Outputs],
        neighbours: dict[Offsets, torch.Tensor],
    ) -> None:
        def on_device(parts: list) -> torch.Tensor:
            return torch.from_numpy(np.concatenate(parts)).to(device.memory)

        self._scheme, self._device = scheme, device
        self.rule, self._next_states = shares[0][0].rule, next_states
        around = _offsets_around(self.rule)
        self._neighbours = neighbours[around]
        self._columns = {
            part: on_device([[around.index(offset) for offset in part.offsets]])
            for turn in schedule_of(self.rule)
            for part in turn
        }
        self._readout = on_device([self.rule.readout])
        self.cells = on_device([member.start_cells(chosen) for member, chosen in shares])
        self._numbers = on_device([np.array(chosen) for _, chosen in shares])
        self._keys = on_device([np.full(len(chosen), packs.philox_key(m)) for m, chosen in shares])
        # A site's fate is the number of edges below its uniform number. A fate below q is the state
        # that noise writes, q follows the rule, q+1 a mix's second rule, and q+2 leaves the site.
        edges = [
            [
                packs.ascending_edges(member, scheme.alpha, step)
                for step in range(packs.period(member))
            ]
            for member, _ in shares
        ]
        periods, replicas = np.array(list(map(len, edges))), [len(chosen) for _, chosen in shares]
        self._edges, self._periods = on_device(edges), on_device([periods.repeat(replicas)])
        self._first_rows = on_device([(periods.cumsum() - periods).repeat(replicas)])

    def counts(self) -> torch.Tensor:
        read = self._readout[self.cells.long()]
        if self.rule.symbols == 2:
            return read.sum((1, 2))
        counts, read = read.new_zeros((len(read), self.rule.symbols)), read.flatten(1)
        return counts.scatter_add_(1, read, read.new_ones(1).expand_as(read))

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
        edges = self._edges[self._first_rows + time % self._periods]
        fates = torch.searchsorted(edges, uniforms, right=True).ravel()
        firsts = torch.arange(0, updates, sites, device=fates.device)[:, None, None]
        turn = packs.turn_at(self.rule, time)
        if self._scheme.update == "async":
            self._sweep(turn, (firsts + self._neighbours[drawn_sites]).flatten(0, 1), fates)
        else:
            self._update(turn, (firsts + self._neighbours).flatten(0, 1), fates)

    def _update(self, turn: Sequence[LocalRule], around: torch.Tensor, fates: torch.Tensor) -> None:
        """Update together the cells that head the rows of `around`; no two are one cell."""
        cells, states = self.cells.view(-1), self.rule.states
        seen = cells[around]
        updated = torch.where(fates < states, fates.byte(), seen[:, 0])
        for fate, part in enumerate(turn, states):
            ruled = self._next_states[part](seen[:, self._columns[part]])
            updated = torch.where(fates == fate, ruled, updated)
        cells[around[:, 0]] = updated

    def _sweep(self, turn: Sequence[LocalRule], around: torch.Tensor, fates: torch.Tensor) -> None:
        """The rounds of `asynchronous_sweeps`, with the whole sweep as one window."""
        claims = torch.empty_like(fates)
        while len(fates):
            places = torch.arange(len(fates), device=fates.device)
            claims.fill_(len(fates)).scatter_reduce_(0, around[:, 0], places, "amin")
            ready = claims[around].amin(1) == places
            self._update(turn, around[ready], fates[ready])
            around, fates = around[~ready], fates[~ready]


class UnfusedBackend:
    """The `Backend` that runs ensembles of any rules, one step at a time."""

    def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        self._device = device = current_device()
        self._time = 0
        self._ensembles, shape, sites = (
            tuple(ensembles),
            ensembles[0].shape,
            ensembles[0].start[0].size,
        )
        rules = local_rules(ensembles)
        # Each replica has its cells, and its edges, its counts and four numbers more in 64 bits.
        held = sum(int(m.replicas) * (sites + 8 * (6 + 2 * m.rule.states)) for m in ensembles)
        replicas = sum(int(member.replicas) for member in ensembles)
        arounds = {_offsets_around(member.rule) for member in ensembles}
        held += 8 * sites * sum(map(len, arounds))
        of_one = sites * max(map(len, arounds))
        at_once = max(of_one, min(_NEIGHBOURS_A_CHUNK, replicas * of_one))
        passing = _BYTES_A_NEIGHBOUR * at_once + 32 * networks.VALUES_AT_ONCE
        require_room(device, ensembles, held + passing + sum(map(networks.bytes_held, rules)))

        next_states = {rule: networks.next_states_on(device.memory, rule) for rule in rules}
        grid = torch.arange(sites, device=device.memory).view(shape)
        neighbours = {
            around: torch.stack([grid.roll((-x, -y), (0, 1)).ravel() for x, y in around], 1)
            for around in arounds
        }
        self._chunks = [
            _Chunk(shares, scheme, device, next_states, neighbours)
            for shares in _shares_by_chunk(ensembles)
        ]

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        """Take steps and count the symbols, as `Backend.run` says."""
        counts = empty_counts(self._ensembles, records)
        with self._device.selected():
            for row in counts:
                for _ in range(every):
                    for chunk in self._chunks:
                        chunk.step(self._time)
                    self._time += 1
                row[:] = torch.cat([chunk.counts() for chunk in self._chunks]).cpu().numpy()
        return counts

    def spins(self) -> NDArray[np.int8]:
        """What each site reads as, of shape (replicas, X, Y)."""
        return read_out_in_place(self._ensembles, self.states())

    def states(self) -> NDArray[np.uint8]:
        """The state of each site, of shape (replicas, X, Y)."""
        states, filled = empty_states(self._ensembles), 0
        for chunk in self._chunks:
            states[filled : filled + len(chunk.cells)] = chunk.cells.cpu().numpy()
            filled += len(chunk.cells)
        return states
