"""What becomes of the codewords without noise: they may stay, or take each other's places."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nca.rules.composite import MAX_PERIOD, AnyRule, schedule_of


@dataclass(frozen=True)
class Orbit:
    """After t steps, a uniform lattice that stores symbol k is in state `states[t % len][k]`.

    It then reads as the symbol `shows[t % period][k]`.
    """

    states: tuple[tuple[int, ...], ...]
    shows: tuple[tuple[int, ...], ...]

    @property
    def period(self) -> int:
        """The steps after which each symbol reads as itself again; over 1 if the rule blinks."""
        return len(self.shows)


def _shortest(cycle: list[tuple[int, ...]]) -> tuple[tuple[int, ...], ...]:
    length = next(n for n in range(1, len(cycle) + 1) if cycle == cycle[:n] * (len(cycle) // n))
    return tuple(cycle[:length])


def at_rest(rule: AnyRule) -> Orbit:
    """The orbit in which each codeword stays as it is."""
    return Orbit((rule.codewords,), (tuple(range(rule.symbols)),))


@lru_cache(maxsize=8)
def orbit_of(rule: AnyRule) -> Orbit:
    """The cycle that the codewords fall into, when all sites are updated at once.

    It is `at_rest` unless, in every step of a cycle of at most 16, the symbols can be told apart.
    """
    schedule = schedule_of(rule)
    visited: dict[tuple[int, tuple[int, ...]], int] = {}
    states, time = rule.codewords, 0
    while (time % len(schedule), states) not in visited:
        visited[time % len(schedule), states] = time
        outcomes = {
            tuple(part.next_states(np.tile(states, (len(part.offsets), 1)).T).tolist())
            for part in schedule[time % len(schedule)]
        }
        if len(outcomes) > 1 or time > rule.states * MAX_PERIOD:
            return at_rest(rule)
        states, time = outcomes.pop(), time + 1
    first = visited[time % len(schedule), states]
    by_phase = {t % (time - first): seen for (_, seen), t in visited.items() if t >= first}
    cycle = [by_phase[phase] for phase in range(time - first)]
    shows = [tuple(rule.readout[state] for state in step) for step in cycle]
    orbit = Orbit(_shortest(cycle), _shortest(shows))
    legible = shows[0] == at_rest(rule).shows[0] and all(len(set(s)) == len(s) for s in shows)
    return orbit if legible and len(orbit.states) <= MAX_PERIOD else at_rest(rule)
