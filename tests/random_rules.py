"""Seeded random rules of every kind, many of them memories, and rules that act just as they do."""

import numpy as np

from nca import Rule
from nca.rules import OFFSETS, CompositeRule, cycle, majority, mix
from nca.rules.composite import schedule_of
from nca.rules.neighbourhood import CENTRE, index_states
from tests.monotone_rules import monotone_neighbour

BLOCKS_OF_THREE_STATES = index_states(np.arange(3**9), 3)


def random_table(rng):
    """A vote, a monotone rule, or a damaged memory. Both uniform states are fixed."""
    kind = rng.integers(4)
    if kind == 0:
        return majority(OFFSETS[at] for at in rng.permutation(9)[: rng.choice([3, 5, 7])])
    if kind == 1:
        start = Rule.parse(str(rng.choice(["A", "B", "majority9"])))
        return monotone_neighbour(start, rng.integers(1, 60), rng)
    start = Rule.parse(str(rng.choice(["C", "record", "A", "D"], p=[0.3, 0.3, 0.3, 0.1])))
    return start.flipped(rng.choice(np.arange(1, 511), rng.integers(25), replace=False).tolist())


def with_spare_state(table, *, reads_as, votes_as, stays):
    """The binary `table` with a state 2, which is kept wherever the mask `stays` is set."""
    votes = np.array([0, 1, votes_as])[BLOCKS_OF_THREE_STATES]
    outputs = table.outputs(votes @ 2 ** np.arange(9))
    kept = (BLOCKS_OF_THREE_STATES[:, CENTRE] == 2) & stays
    return Rule(np.where(kept, 2, outputs), (0, 1), (0, 1, reads_as))


def random_code(rng):
    """Three symbols, or a bit with a spare state that decays, or lasts among its own symbol."""
    if rng.random() < 0.25:
        start = Rule.parse(str(rng.choice(["toom3", "record_z3"])))
        table = start.table.copy()
        table[rng.integers(1, 3**8, 100)] = rng.integers(3, size=100)
        return start.with_table(table)
    reads_as, votes_as = map(int, rng.integers(2, size=2))
    among_own = (1 - reads_as != BLOCKS_OF_THREE_STATES).all(axis=1) & (rng.random() < 0.5)
    return with_spare_state(
        random_table(rng), reads_as=reads_as, votes_as=votes_as, stays=among_own
    )


KINDS = {
    "table": random_table,
    "blinking": lambda rng: Rule(1 - random_table(rng).table),
    "mix": lambda rng: mix(random_table(rng), random_table(rng)),
    "cycle": lambda rng: cycle(*(random_table(rng) for _ in range(rng.integers(2, 4)))),
    "code": random_code,
}


def each_table(rule, change):
    """The rule with `change` applied to each of its tables."""
    if isinstance(rule, Rule):
        return change(rule)
    return CompositeRule(tuple(tuple(map(change, turn)) for turn in rule.schedule))


def resting(rule, steps):
    """A cycle of this many `steps`, in which the rule acts first and every site then stays."""
    [[table, *_]] = schedule_of(rule)
    rest = table.with_table(index_states(np.arange(table.states**9), table.states)[:, CENTRE])
    return cycle(rule, *[rest] * (steps - 1))


def renamed(table, names):
    """The same table, in which state s is called `names[s]`."""
    old = np.argsort(names)
    by_cell = table.table.reshape((table.states,) * 9)[np.ix_(*[old] * 9)]
    codewords = [int(names[word]) for word in table.codewords]
    return Rule(np.array(names)[by_cell].ravel(), codewords, [table.readout[s] for s in old])
