"""The circuits and the noise that a packed lattice takes at each step of their period."""

import math
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from nca.engines.batches import tabulated_schedule
from nca.engines.cpu.circuit import circuit_of
from nca.engines.cpu.masks import MaskPlan, mask_plan
from nca.engines.cpu.vectors import inlined
from nca.engines.noise import Noise
from nca.rules import AnyRule, Rule


class Turn(NamedTuple):
    """What one step takes. Unless it is a mix, it has no `other_gates`."""

    flips: MaskPlan
    gates: NDArray[np.int64]
    address: int
    other_gates: NDArray[np.int64]
    other_address: int


@lru_cache(maxsize=1024)
def _joined_flips(noise: Noise) -> tuple[MaskPlan, list[int]]:
    """The plans of all steps end to end, and where the digits of each begin."""
    pairs = [(noise.p * up, noise.p * down) for down, up in noise.writes] or [noise.flips]
    plans = [mask_plan(min(raised, 1.0), min(lowered, 1.0)) for raised, lowered in pairs]
    joined = MaskPlan(*(np.concatenate(arrays) for arrays in zip(*plans, strict=True)))
    return joined, list(accumulate((len(plan.digits) for plan in plans), initial=0))


class Turns:
    """A rule of two states under a noise: all its `gates` and all its `flips`, end to end."""

    def __init__(self, rule: AnyRule, noise: Noise) -> None:
        self._steps = [
            [circuit_of(cast(Rule, part)) for part in turn] for turn in tabulated_schedule(rule)
        ]
        self._circuits = list(dict.fromkeys(one for step in self._steps for one in step))
        self.gates = np.concatenate([circuit.gates for circuit in self._circuits])
        self.wire_bytes = max(circuit.wire_bytes for circuit in self._circuits)
        self.flips, self._digits = _joined_flips(noise)

    def expect(self, vectors: int) -> None:
        """Announce work, so that the circuits are compiled if that pays."""
        for step in self._steps:
            for circuit in step:
                circuit.expect(-(-vectors // len(self._steps)))

    def rows(self) -> NDArray[np.int64]:
        """For each step of the period, where `turn_at` finds its noise and its circuits."""
        places, first = {}, 0
        for circuit in self._circuits:
            places[circuit] = first, first + len(circuit.gates), circuit.address
            first += len(circuit.gates)
        noises, rows = len(self._digits) - 1, []
        for time in range(math.lcm(noises, len(self._steps))):
            noise, (one, *others) = time % noises, self._steps[time % len(self._steps)]
            other = places[others[0]] if others else (0, 0, 0)
            rows.append((2 * noise, *self._digits[noise : noise + 2], *places[one], *other))
        return np.array(rows, dtype=np.int64)


@inlined
def turn_at(flips: MaskPlan, gates: NDArray[np.int64], rows: NDArray[np.int64], time: int) -> Turn:
    """The share of step `time` in the `flips`, `gates` and `rows` of `Turns`."""
    row = rows[time % len(rows)]
    masks = slice(row[0], row[0] + 2)
    plan = MaskPlan(flips.digits[row[1] : row[2]], flips.inverted[masks], flips.scattered[masks])
    return Turn(plan, gates[row[3] : row[4]], row[5], gates[row[6] : row[7]], row[8])
