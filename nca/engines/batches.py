"""What the fast back ends need of a batch of ensembles: its rules, and room for its results."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nca.engines.dynamics import Ensemble, read_out, visible_spins
from nca.rules.composite import LocalRule, schedule_of


def local_rules(ensembles: Sequence[Ensemble]) -> list[LocalRule]:
    """The different tables and networks of the batch, those within cycles and mixes too."""
    turns = (turn for member in ensembles for turn in schedule_of(member.rule))
    return list(dict.fromkeys(part for turn in turns for part in turn))


def _replicas(ensembles: Sequence[Ensemble]) -> int:
    return sum(int(member.replicas) for member in ensembles)


def empty_counts(ensembles: Sequence[Ensemble], records: int) -> NDArray[np.int64]:
    """Room for what `Backend.run` gives."""
    symbols = ensembles[0].rule.symbols
    return np.empty((records, _replicas(ensembles), *[symbols] * (symbols > 2)), dtype=np.int64)


def empty_states(ensembles: Sequence[Ensemble]) -> NDArray[np.uint8]:
    """Room for what `Backend.states` gives."""
    return np.empty((_replicas(ensembles), *ensembles[0].shape), dtype=np.uint8)


def read_out_in_place(ensembles: Sequence[Ensemble], states: NDArray[np.uint8]) -> NDArray[np.int8]:
    """What `Backend.spins` gives, in the memory of the batch's `states`."""
    spins, first = states.view(np.int8), 0
    for member in ensembles:
        own = slice(first, first := first + int(member.replicas))
        if member.rule.code.plain:
            visible_spins(states[own], out=spins[own])
        else:
            spins[own] = read_out(member.rule, states[own])
    return spins
