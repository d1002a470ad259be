"""A step that is taken portion by portion, with more noise on the rim of the damage than is true.

Splitting seldom sees a move that needs several hits at once, and at small p it never does. So
replicas may be copied between the portions of a step, and every second one gets further hits. All
are weighted by the true chance of what befell them over its chance in that mixture, which is at
most 2. The engines neither stop within a step nor say where noise fell, hence this kernel.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca import Rule, Scheme
from nca.engines.cpu.caching import cached_kernel
from nca.rules.composite import LocalRule
from nca.rules.neighbourhood import Offset

_HARM_ON_THE_RIM = 0.2  # the least chance of harm to a tilted site
FEW_HITS = 0.04  # the least mean number of hits that a portion gives a tilted, sound lattice


class _Step(NamedTuple):
    """What the portions of one step share. Lattices are flat: (replicas, sites)."""

    before: NDArray[np.uint8]
    outputs: NDArray[np.uint8]
    neighbours: NDArray[np.uint32]  # (sites, cells): the cells that either table reads
    place_values: NDArray[np.int64]  # (2, cells): of each cell in the index of either table
    heads: NDArray[np.uint8]  # the table, or the first of a mix
    tails: NDArray[np.uint8]
    harms: NDArray[np.float64]  # the chance that noise writes one of the wrong states up to each
    repair: float  # the chance that it writes the right one, given that it writes no wrong one
    own: int
    asynchronous: bool
    alpha: float


class TiltedStep:
    """One step of the lattices `before`, by the one or two tables of `turn`.

    A synchronous step of a single rule needs no table, as `outputs` has all its answers. Its `turn`
    may be a network, levels or a clock.

    Noise writes state s into an updated site with the chance `writes[s]`; any state but `own` is
    harm. The rim lies round what is wrong in `outputs`, the lattices after a step without noise;
    if nothing is, then round what is wrong at the moment.
    """

    def __init__(
        self,
        before: NDArray[np.uint8],
        outputs: NDArray[np.uint8],
        turn: Sequence[LocalRule],
        scheme: Scheme,
        writes: NDArray,
        own: int,
    ) -> None:
        numbers = np.arange(before[0].size, dtype=np.uint32).reshape(before.shape[1:])
        offsets = sorted({*turn[0].offsets, *turn[-1].offsets})
        around = [np.roll(numbers, (-x, -y), axis=(0, 1)).ravel() for x, y in offsets]
        (heads, first_values), (tails, second_values) = (
            _table_of(rule, offsets) for rule in (turn[0], turn[-1])
        )
        harms = np.cumsum(np.where(np.arange(len(writes)) == own, 0.0, writes))
        self._mixed, self._origins = len(turn) > 1, np.arange(len(before))
        self._step = _Step(
            before.reshape(len(before), -1),
            outputs.reshape(len(before), -1),
            np.stack(around, axis=1),
            np.array([first_values, second_values], dtype=np.int64),
            heads,
            tails,
            harms,
            float(writes[own] / (1 - harms[-1])) if harms[-1] < 1 else 0.0,
            own,
            scheme.update == "async",
            float(scheme.alpha),
        )
        # A synchronous site that has not had its turn yet shows the rule's output meanwhile.
        self.cells = before if self._step.asynchronous else outputs

    def take(
        self,
        sites: NDArray[np.intp],
        parents: NDArray[np.intp],
        tilted: NDArray[np.bool_],
        random: np.random.Generator,
    ) -> NDArray[np.float64]:
        """Copy these `parents` of `cells` and update `sites`; return the factor of each weight.

        An asynchronous step makes as many updates, at random sites. Only the copies marked as
        `tilted` may get further hits.
        """
        self.cells, self._origins = self.cells[parents], self._origins[parents]
        picks = self._step.asynchronous or self._step.alpha < 1
        fates, places, coins = (
            random.random((len(parents), len(sites) * needed)) for needed in (1, picks, self._mixed)
        )
        flat, first = self.cells.reshape(len(parents), -1), int(random.integers(2))
        return _update(self._step, flat, self._origins, sites, tilted, first, fates, places, coins)


def _table_of(rule: LocalRule, offsets: Sequence[Offset]) -> tuple[NDArray[np.uint8], list[int]]:
    """The rule's entries, and the place value in its index of the cell at each of the `offsets`.

    Two states are packed as bits. A rule that is no table has no entries.
    """
    if not isinstance(rule, Rule):
        return np.frombuffer(b"", dtype=np.uint8), [0] * len(offsets)
    values = {offset: rule.states**place for place, offset in enumerate(rule.offsets)}
    entries = rule.bits.view() if rule.states == 2 else rule.table
    entries.flags.writeable = False  # one type for the kernel, whatever the rule
    return entries, [values.get(offset, 0) for offset in offsets]


@cached_kernel(inline="always")
def _damaged(lattice: NDArray[np.uint8], own: int) -> bool:
    wrong = 0
    for site in range(len(lattice)):
        wrong |= lattice[site] ^ own
    return wrong != 0


@cached_kernel(error_model="numpy")
def _update(
    step: _Step,
    cells: NDArray[np.uint8],
    origins: NDArray[np.intp],
    sites: NDArray[np.intp],
    tilted: NDArray[np.bool_],
    first: int,
    fates: NDArray[np.float64],
    places: NDArray[np.float64],
    coins: NDArray[np.float64],
) -> NDArray[np.float64]:
    before, outputs, neighbours, place_values, heads, tails = step[:6]
    harms, repair, own, asynchronous, alpha = step[6:]
    states, harm, factors = len(harms), harms[-1], np.ones(len(cells))
    for replica in range(len(cells)):
        new, guide = cells[replica], outputs[origins[replica]]
        old = new if asynchronous else before[origins[replica]]
        if not _damaged(guide, own):
            guide = new
        damaged = _damaged(guide, own)
        # A lattice without damage is all rim.
        least = _HARM_ON_THE_RIM if damaged else FEW_HITS / len(sites)
        raised = max(harm, least) if tilted[replica] and harm else harm
        # Neighbours are often copies of one parent, so taking turns is steadier than tossing coins.
        on_rim = raised if replica % 2 == first else harm
        hits = misses = 0
        for number in range(len(sites)):
            at = np.uint64(places[replica, number] * len(new) if asynchronous else sites[number])
            if alpha < 1 and places[replica, number] >= alpha:
                new[at] = old[at]
                continue
            index, rim = 0, not damaged
            tossed = 1 if coins.size and coins[replica, number] < 0.5 else 0
            for position in range(neighbours.shape[1]):
                index += place_values[tossed, position] * old[neighbours[at, position]]
                rim |= guide[neighbours[at, position]] != own
            if heads.size == 0:
                state = outputs[origins[replica], at]
            elif states == 2:
                state = (tails[index >> 3] if tossed else heads[index >> 3]) >> (index & 7) & 1
            else:
                state = tails[index] if tossed else heads[index]
            rim &= state == own
            chance, fate = on_rim if rim else harm, fates[replica, number]
            hits += rim & (fate < chance)
            misses += rim & (fate >= chance)
            if fate < chance:
                state = 0
                while harms[state] <= fate / chance * harm and harms[state] < harm:
                    state += 1
            elif fate - chance < (1 - chance) * repair:
                state = own
            new[at] = state
        if raised > harm:
            odds = hits * math.log(raised / harm) + misses * math.log((1 - raised) / (1 - harm))
            factors[replica] = 2 / (1 + math.exp(odds))
    return factors
