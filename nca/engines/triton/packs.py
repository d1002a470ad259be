"""How a batch with a byte a cell lies in device memory, and the parameters of every kernel.

A pack is a lattice of 32-bit words. Byte k of a word is the cell of the pack's replica k, so one
load serves four replicas. All replicas of a pack belong to one ensemble, the pack's owner, and each
ensemble has a row of 64-bit parameters for each step of its period.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import accumulate

import numpy as np
import triton.language as tl
from numpy.typing import NDArray

from nca.engines.dynamics import Ensemble, Scheme
from nca.rules import AnyRule
from nca.rules.composite import LocalRule, schedule_of

LANES = tl.constexpr(4)
UNIFORM_BITS = tl.constexpr(62)

# The columns of a row. The noise has an edge for each of the 8 states that a table can have.
KEY = tl.constexpr(0)
FIRST_PACK = tl.constexpr(1)
PERIOD = tl.constexpr(2)
TABLE_START = tl.constexpr(3)
SECOND_TABLE_START = tl.constexpr(4)
STATES = tl.constexpr(5)
READOUT = tl.constexpr(6)  # four bits for each state
COIN_EDGE = tl.constexpr(7)
CHOSEN_EDGE = tl.constexpr(8)
NOISE_EDGES = tl.constexpr(9)
COLUMNS = tl.constexpr(17)

CELLS_A_TRANSFER = 2**24
COUNTS_A_TRANSFER = 2**22


def replicas_a_pack(scheme: Scheme) -> int:
    """How many replicas fill a pack; they share an order, so it divides the order group."""
    return math.gcd(LANES.value, scheme.order_group) if scheme.update == "async" else LANES.value


def period(member: Ensemble) -> int:
    """The steps after which both the ensemble's rule and its noise repeat."""
    return math.lcm(len(schedule_of(member.rule)), len(member.writes) or 1)


def turn_at(rule: AnyRule, step: int) -> tuple[LocalRule, ...]:
    """The one rule of this step, or the two of its mix."""
    schedule = schedule_of(rule)
    return schedule[step % len(schedule)]


def edges(member: Ensemble, alpha: float, step: int = 0) -> list[int]:
    """Where a uniform number changes its meaning: the chosen edge, then the noise edges.

    Below noise edge v, and not below the one before, the cell becomes v. From the last noise edge
    to the chosen edge it follows the rule. Above, it is not updated.
    """
    chosen = Fraction(float(alpha)) * 2**UNIFORM_BITS.value
    by_step = member.noise.chances(member.rule.states)
    chances = [Fraction(chance) for chance in by_step[step % len(by_step)].tolist()]
    hit = chosen * Fraction(float(member.p)) / sum(chances)
    return [round(edge) for edge in (chosen, *accumulate(hit * chance for chance in chances))]


def ascending_edges(member: Ensemble, alpha: float, step: int) -> list[int]:
    """The noise edges, the coin edge from which a mix takes its second rule, the chosen edge."""
    chosen, *noise = edges(member, alpha, step)
    mixing = len(turn_at(member.rule, step)) > 1
    return [*noise, (noise[-1] + chosen) // 2 if mixing else chosen, chosen]


def philox_key(member: Ensemble) -> int:
    """The 64-bit key of the ensemble's random numbers."""
    return member.entropy().generate_state(1, np.uint64).view(np.int64).item()


def parameter_row(
    member: Ensemble,
    alpha: float,
    first_pack: int,
    table_start: int,
    second_table_start: int | None = None,
    step: int = 0,
) -> list[int]:
    """The ensemble's parameters at this step of its period, in the order of the columns above."""
    *noise, coin, chosen = ascending_edges(member, alpha, step)
    second = table_start if second_table_start is None else second_table_start
    readout = sum(symbol << 4 * state for state, symbol in enumerate(member.rule.readout))
    row = [philox_key(member), first_pack, period(member), table_start, second]
    row += [member.rule.states, readout, coin, chosen, *noise]
    # The states that only another rule has get no width.
    return row + row[-1:] * (COLUMNS.value - len(row))


def occupied_lanes(ensembles: Sequence[Ensemble], width: int) -> NDArray[np.bool_]:
    """Which bytes (packs, LANES) hold a replica, with at most `width` replicas a pack."""
    lanes = np.arange(LANES.value)
    return np.concatenate(
        [
            lanes < np.minimum(np.arange(int(member.replicas), 0, -width), width)[:, None]
            for member in ensembles
        ]
    )


def start_words(member: Ensemble, width: int) -> Iterator[NDArray[np.int32]]:
    """The ensemble's first state as words (packs, sites), a few packs at a time."""
    sites = member.start[0].size
    at_once = width * max(1, CELLS_A_TRANSFER // (LANES.value * sites))
    for first in range(0, member.replicas, at_once):
        cells = member.start_cells(range(first, min(first + at_once, member.replicas)))
        packed = np.zeros((-(-len(cells) // width), sites, LANES.value), dtype=np.uint8)
        for lane in range(width):
            in_lane = cells[lane::width].reshape(-1, sites)
            packed[: len(in_lane), :, lane] = in_lane
        yield packed.view(np.int32)[..., 0]


def unpacked(words: NDArray[np.int32], occupied: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """The cells (replicas, sites) in these words (packs, sites)."""
    return words[..., None].view(np.uint8).transpose(0, 2, 1)[occupied]
