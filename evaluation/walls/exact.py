"""The speed of a flat wall under a deterministic rule, as an exact fraction.

A lattice that depends only on the phase a·x + b·y keeps that form. So a flat wall is a cellular
automaton on a line, in which the cell at the offset (x, y) lies a·x + b·y places away. That line is
followed until the wall has a shape that it had before.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from evaluation.walls.wall import SEA_LOST, SPREADS, Normal, Wall
from nca.rules import AnyRule
from nca.rules.composite import schedule_of

_MOST_ROUNDS = 256  # passes through the rule's cycle, after which a wall counts as not periodic
_MOST_WIDTH = 64  # of the rule's reach; a wall is not followed once it is wider
_SPREADING = 0.05  # sites a step by which the two sides of a wall must part to count as spreading


def exact_wall(rule: AnyRule, normal: Normal, symbols: tuple[int, int] = (0, 1)) -> Wall:
    """Follow one wall without noise, under synchronous updates.

    Args:
        rule: Any rule but a mix.
        normal: The wall's normal, which points away from +1.
        symbols: The two symbols that stand for −1 and +1.

    Returns:
        The wall with its exact speed. If it never repeats itself, its speed is estimated.
    """
    steps = [(part, np.array(part.offsets) @ normal) for (part,) in schedule_of(rule)]
    reach = max(1, *(int(np.abs(shifts).max()) for _, shifts in steps))
    length, readout = math.hypot(*normal), np.array(rule.readout)
    # The first and the last cell of the line stand for the two seas, which go on for ever.
    line = np.array([rule.codewords[symbol] for symbol in symbols[::-1]], dtype=np.uint8)
    position = 0  # the phase of line[0]
    seen: dict[bytes, tuple[int, int]] = {}
    sides = []
    for time in range(0, _MOST_ROUNDS * len(steps), len(steps)):
        if readout[line[0]] == readout[line[-1]]:
            return Wall(normal, None, fault=SEA_LOST)
        if (shape := line.tobytes()) in seen:
            then, place = seen[shape]
            exact = Fraction(position - place, time - then)
            return Wall(normal, float(exact) / length, exact=exact, period=time - then)
        seen[shape] = time, position
        sides.append(position + np.array(_extent(readout[line])))
        if len(line) > _MOST_WIDTH * reach * len(steps):
            break
        for part, shifts in steps:
            cells = np.arange(-reach, len(line) + reach)[:, None] + shifts
            line = part.next_states(line.take(cells, mode="clip"))
            if line[0] == line[-1]:
                return Wall(normal, None, fault=SEA_LOST)
            first, last = _extent(line)
            line, position = line[first : last + 1], position - reach + first
    return _unrepeated(normal, np.array(sides) / length, len(steps))


def _extent(line: NDArray[np.integer]) -> tuple[int, int]:
    """The last place of the sea on the left, and the first of the sea on the right."""
    first = int(np.argmax(line != line[0])) - 1
    return first, len(line) - int(np.argmax(line[::-1] != line[-1]))


def _unrepeated(normal: Normal, sides: NDArray[np.float64], every: int) -> Wall:
    """A wall whose two visible `sides` (looks, 2) were seen every so many steps.

    Hidden states may trail behind a wall for ever, while what can be read of it stays narrow.
    """
    late = sides[len(sides) // 2 :]
    times = every * np.arange(len(late))
    (rear, front), starts = np.polyfit(times, late, 1)
    if front - rear > _SPREADING:
        return Wall(normal, None, fault=SPREADS)
    wobble = np.ptp(late - np.outer(times, (rear, front)) - starts) / times[-1]
    return Wall(normal, float(rear + front) / 2, math.hypot(wobble, (front - rear) / 2))
