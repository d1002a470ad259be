"""Random rules of every kind, and the noisy cases that each engine must get right."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from nca import Ensemble, NetworkRule, Rule, Simulation
from nca.rules import Layer
from nca.rules.code import Code
from nca.rules.composite import clock, cycle, levels, mix
from nca.rules.neighbourhood import moore, von_neumann
from tests.markov import Chain, state_numbers

SIGMAS = 4.5


def random_table(seed, states, *code):
    return Rule(np.random.default_rng(seed).integers(states, size=states**9, dtype=np.uint8), *code)


def one_hot_network(seed, states, *code):
    rng = np.random.default_rng(seed)
    hidden = Layer(rng.normal(size=(8, 9 * states)), rng.normal(size=8), "tanh")
    last = Layer(rng.normal(size=(states, 8)), rng.normal(size=states) / 4)
    return NetworkRule((hidden, last), one_hot=True, code=Code.of(states, *code))


def table_on(offsets, states=2, seed=0):
    entries = np.random.default_rng(seed).integers(
        states, size=states ** len(offsets), dtype=np.uint8
    )
    return Rule(entries, offsets=offsets)


def spin_network(offsets, activation="relu", units=12, symmetric=False, channels=1):
    rng = np.random.default_rng(len(offsets))
    weights = rng.normal(size=(units, channels * len(offsets))) / np.sqrt(len(offsets))
    outer = rng.normal(size=(channels, units))
    last = Layer(outer - outer.mean(), rng.normal(size=channels) / 20)
    hidden = Layer(weights, rng.normal(size=units) / 4, activation)
    return NetworkRule((hidden, last), symmetric, offsets=offsets)


def weighted_vote(offsets):
    """A monotone network."""
    weights = np.random.default_rng(0).random((1, len(offsets))) ** 3
    return NetworkRule((Layer(weights, [0.0]),), offsets=offsets)


FAR = ((-3, 1), (-1, -2), (0, 3), (2, 0), (3, -3))  # without the site itself
WIDE = {
    "far cells": lambda: table_on(FAR),
    "a part of the block": lambda: table_on(((-1, 0), (0, 1), (1, 1))),
    "13 cells": lambda: table_on(von_neumann(2)),
    "5×5 table": lambda: table_on(moore(2)),
    "far cells of three states": lambda: table_on(FAR, 3),
    "a cycle of neighbourhoods": lambda: cycle(table_on(FAR), random_table(0, 2)),
    "7×7 network": lambda: spin_network(moore(3)),
    "table of a network": lambda: spin_network(moore(2)).tabulated(),
    "odd leaky network": lambda: spin_network(moore(2), "leaky_relu", symmetric=True),
    "7×7 tanh network": lambda: spin_network(moore(3), "tanh"),
    "5×5 network of two channels": lambda: spin_network(moore(2), channels=2),
    "levels by a circuit": lambda: levels(Rule.parse("A"), 200),
    "levels by a table": lambda: levels(weighted_vote(von_neumann(3)[:19]).tabulated().dual(), 7),
    "clock by a circuit": lambda: clock(Rule.parse("toom"), 256),
    "clock of far cells": lambda: clock(weighted_vote(FAR).tabulated(), 131),
    "clock by a network": lambda: clock(weighted_vote(moore(3)), 256),
}
_WIDE_WITH_COINS = {
    "mix of neighbourhoods": lambda: cycle(
        mix(table_on(FAR), spin_network(moore(3))), table_on(FAR)
    ),
    "three levels": lambda: levels(weighted_vote(moore(2)), 3),
    "mix of a clock and a table": lambda: mix(clock(Rule.parse("toom"), 5), table_on(FAR, 5)),
}


@cache
def rule_of(kind):
    if make := (WIDE | _WIDE_WITH_COINS).get(kind):
        return make()
    a, b, c = (random_table(seed, 2) for seed in range(3))
    x, y = random_table(3, 3), random_table(4, 3)
    return {
        "binary": lambda: a,
        "binary network": lambda: one_hot_network(0, 2),
        "cycle": lambda: cycle(a, b, c),
        "mix": lambda: mix(a, b),
        "cycle with a mix": lambda: cycle(c, mix(a, b)),
        "three symbols": lambda: x,
        "spare state": lambda: random_table(5, 3, (2, 0), (1, 0, 0)),
        "dual rail": lambda: random_table(6, 4, (1, 2)),
        "cycle of three symbols": lambda: cycle(x, y, y),
        "cycle with a mix of three symbols": lambda: cycle(mix(x, y), y),
        "network": lambda: one_hot_network(1, 5),
        "network and table in turn": lambda: cycle(one_hot_network(1, 5), random_table(7, 5)),
        "mix of networks": lambda: mix(one_hot_network(1, 5), one_hot_network(2, 5)),
    }[kind]()


WITHOUT_COINS = [
    "binary network",
    "cycle",
    "three symbols",
    "spare state",
    "dual rail",
    "cycle of three symbols",
    "network",
    "network and table in turn",
]
# A kind of rule, a torus, and the noise.
NOISY = [
    ("binary", (3, 3), {"writes": [[0.9, 0.1], [0.2, 0.8]]}),
    ("cycle", (3, 3), {"writes": [[1, 0], [0.3, 0.7]]}),
    ("mix", (3, 3), {"eta": 0.4}),
    ("cycle with a mix", (2, 4), {"eta": -0.2}),
    ("three symbols", (2, 3), {"eta": -0.4}),
    ("dual rail", (2, 2), {"eta": 0.3}),
    ("dual rail", (1, 4), {"writes": [[0, 1, 0, 0], [0.1, 0, 0.6, 0.3]]}),
    ("cycle with a mix of three symbols", (3, 2), {"writes": [[0.2, 0.8, 0], [0, 0, 1]]}),
    ("mix of networks", (2, 2), {"eta": 0.5}),
    ("mix of neighbourhoods", (2, 4), {"eta": 0.3}),
    ("three levels", (3, 2), {"writes": [[0.2, 0.3, 0.5], [0, 1, 0]]}),
    ("mix of a clock and a table", (1, 4), {"eta": -0.5}),
]


certain_kinds = pytest.mark.parametrize("kind", WITHOUT_COINS)
noisy_cases = pytest.mark.parametrize("case", NOISY, ids=[case[0] for case in NOISY])


def random_states(rule, *shape, seed=0):
    return np.random.default_rng(seed).integers(rule.states, size=shape)


def assert_follows(observed, distribution):
    """A χ² test, in which states of like rarity are pooled until some ten are expected."""
    order = np.argsort(distribution, kind="stable")
    expected = distribution[order] * observed.sum()
    pools = np.unique((expected.cumsum() - expected) // 10, return_inverse=True)[1]
    counts, means = (np.bincount(pools, values) for values in (observed[order], expected))
    assert not observed[distribution == 0].any()
    assert stats.chi2.sf(((counts - means) ** 2 / means).sum(), len(counts) - 1) > 1e-4


def assert_follows_its_chain(case, engine, update, alpha=1.0, samples=10_000, order_group=1):
    """Of replicas that share an order, only the last of each group is a sample."""
    kind, shape, noise = case
    rule, noise = rule_of(kind), {"p": 0.23} | noise
    start = random_states(rule, *shape)
    member = Ensemble(rule, start, replicas=samples * order_group, as_states=True, **noise)
    options = {"update": update, "alpha": alpha}
    simulation = Simulation([member], engine=engine, order_group=order_group, **options)
    simulation.shares(1, every=3)
    numbers = state_numbers(simulation.states()[order_group - 1 :: order_group], rule.states)
    exact = Chain(rule, shape, **noise, **options).distribution(start, 3)
    assert_follows(np.bincount(numbers, minlength=len(exact)), exact)


def assert_equals_the_reference(kind, engine, shape, replicas):
    """Without noise, and under noise that is sure to write the states in turn."""
    rule = rule_of(kind)
    starts = random_states(rule, 3, *shape)
    writes = np.eye(rule.states)[::-1][:8]
    members = [
        Ensemble(rule, starts[:replicas], replicas=replicas, as_states=True),
        Ensemble(rule, starts[:2], 1, replicas=2, writes=writes, as_states=True),
    ]
    ours, theirs = (Simulation(members, engine=name) for name in (engine, "reference"))
    for records, every in ((1, 0), (1, 1), (2, 2)):
        assert np.array_equal(*(one.shares(records, every=every) for one in (ours, theirs)))
        assert np.array_equal(ours.states(), theirs.states())
    assert np.array_equal(ours.spins(), theirs.spins())


def assert_coins_are_independent(engine, states, size, replicas, update):
    """Under a mix of two rules that ignore their input, a site shows its last coin."""
    rule = mix(*(Rule(np.full(states**9, state)) for state in (0, 1)))
    start = random_states(rule_of("binary"), replicas, size, size)
    member = Ensemble(rule, start, replicas=replicas, as_states=True)
    simulation = Simulation([member], engine=engine, update=update)
    steps = 1 if update == "sync" else 8  # after which a site has all but surely been updated
    coins = [(simulation.shares(1, every=steps), simulation.states())[1] for _ in range(3)]
    signs = 2.0 * np.array(coins) - 1
    shifts = [(0, 1), (2, 1), (3, 1), (2, size // 8), *((1, k) for k in (1, 8) if k < replicas)]
    for other in [1, *(np.roll(signs, shift, axis) for axis, shift in shifts)]:
        # A shift by half the replicas counts each pair twice.
        assert abs((signs * other).mean()) < SIGMAS * np.sqrt(2 / signs.size)


def assert_cuts_change_nothing(kind, engine, shape, replicas, **scheme):
    """Nor does the company of another rule. The cuts fall within the periods of rule and noise."""
    rule = rule_of(kind)
    start, writes = random_states(rule, *shape), np.eye(rule.states)[[0, 1, 1]] / 2
    writes[:, -1] += 0.5
    member = Ensemble(rule, start, 0.2, 0, replicas, seed=5, writes=writes, as_states=True)
    other = Ensemble(random_table(9, rule.states), start, 0.1, replicas=3, as_states=True)
    whole = Simulation([member], engine=engine, **scheme)
    pieces = Simulation([other, member], engine=engine, **scheme)
    shares = whole.shares(5)
    for time, steps in ((0, 1), (0, 0), (3, 3), (4, 1)):
        assert np.array_equal(pieces.shares(1, every=steps)[0, 3:], shares[time])
    assert np.array_equal(pieces.states()[3:], whole.states())
