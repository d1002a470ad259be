import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nca import InputError, Rule, simulate
from nca.rules import OFFSETS, majority
from nca.rules.neighbourhood import index_bits, lattice_indices
from tests.nca.rules.strategies import rules

SQUARE = [
    lambda x, y, turn=turn, flip=flip: [
        (x * flip, y),
        (-y, x * flip),
        (-x * flip, -y),
        (y, -x * flip),
    ][turn]
    for turn in range(4)
    for flip in (1, -1)
]


def paper_index(block):
    """The paper's n_w, counted from 1, of a block {(x, y): ±1}."""
    return 1 + sum((1 + w) // 2 * 2 ** (3 * (x + 1) + (y + 1)) for (x, y), w in block.items())


BLOCKS = [dict(zip(OFFSETS, spins, strict=True)) for spins in itertools.product((-1, 1), repeat=9)]


def output(digits, block):
    return 2 * int(digits[paper_index(block) - 1]) - 1


def test_a_lattice_is_indexed_by_the_papers_formula():
    cells = np.random.default_rng(0).integers(2, size=(4, 5), dtype=np.uint8)
    for (i, j), index in np.ndenumerate(lattice_indices(cells)):
        block = {(x, y): 2 * int(cells[(i + x) % 4, (j + y) % 5]) - 1 for x, y in OFFSETS}
        assert index + 1 == paper_index(block)


def test_hidden_channels_fill_neighbouring_bits():
    cells = np.zeros((3, 3), dtype=np.uint8)
    cells[2, 1] = 0b10
    index = lattice_indices(cells, 2)[1, 1]
    assert np.flatnonzero(index_bits(np.array([index]), 2)).tolist() == [2 * 7 + 1]


def test_a_rule_is_an_immutable_value():
    table = np.zeros(512, dtype=np.uint8)
    rule = Rule(table)
    table[0] = 1
    assert len({rule, Rule([0.0] * 512), Rule([False] * 512)}) == 1
    with pytest.raises(ValueError, match="read-only"):
        rule.table[0] = 1
    with pytest.raises(AttributeError):
        rule._entries = b""


@pytest.mark.parametrize(
    "table",
    [[0] * 511, [[0] * 512], [2] * 512, [-1] * 512, [0.5] * 512, [np.nan] * 512, ["0"] * 512, "C"],
)
def test_other_tables_are_refused(table):
    with pytest.raises(InputError):
        Rule(table)


@given(st.integers(0, 2**32), st.integers(0, 2))
def test_monotonicity_agrees_with_a_search_of_all_pairs(seed, flips):
    rule = Rule.parse("B").mutated(flips, seed)
    table = rule.table.tolist()
    violations = {
        (low, low | 1 << bit)
        for low in range(512)
        for bit in range(9)
        if table[low] > table[low | 1 << bit]
    }
    assert rule.monotone == (not violations)
    assert rule.monotonicity_violation() in (violations or {None})


def test_the_dual_exchanges_the_spins():
    rule = Rule.parse("C")
    digits, dual = str(rule), str(rule.dual())
    for block in BLOCKS:
        assert output(dual, block) == -output(digits, {cell: -w for cell, w in block.items()})


def test_the_symmetries_are_those_of_the_square():
    rule = Rule.parse("C")
    digits, images = str(rule), set()
    for move in SQUARE:
        table = np.zeros(512)
        for block in BLOCKS:
            moved = {move(*cell): w for cell, w in block.items()}
            table[paper_index(block) - 1] = output(digits, moved) > 0
        images.add(Rule(table))
    assert len(images) == 8
    assert set(rule.symmetries()) == images
    assert rule.symmetries()[0] == rule


def test_symmetries_and_dual_commute_with_the_dynamics_of_hidden_channels():
    rng = np.random.default_rng(1)
    rule = Rule(rng.integers(4, size=512**2))
    cells = rng.integers(4, size=(6, 6), dtype=np.uint8)

    def step(rule, cells):
        return rule.outputs(lattice_indices(cells, 2))

    assert np.array_equal(step(rule.dual(), cells ^ 3), step(rule, cells) ^ 3)
    moved = [
        (np.rot90(before, turns), np.rot90(after, turns))
        for before, after in ((cells, step(rule, cells)), (cells.T, step(rule, cells).T))
        for turns in range(4)
    ]
    fits = [[np.array_equal(step(image, a), b) for a, b in moved] for image in rule.symmetries()]
    assert np.sum(fits, axis=0).tolist() == np.sum(fits, axis=1).tolist() == [1] * 8


@given(rules, st.integers(0, 7))
def test_equivalent_rules_share_their_canonical_form(rule, image):
    assert rule.dual().dual() == rule
    assert rule.symmetries()[image].dual().canonical() == rule.canonical()
    assert rule.canonical() in rule.symmetries() + rule.dual().symmetries()


@given(st.sets(st.sampled_from(OFFSETS), min_size=1).filter(lambda cells: len(cells) % 2))
def test_a_vote_depends_on_its_voters_and_follows_them(voters):
    rule = majority(voters)
    assert set(rule.support()) == voters
    assert rule.monotone
    assert rule.self_dual
    start = np.random.default_rng(0).choice([-1, 1], (5, 7))
    votes = sum(np.roll(start, (-x, -y), axis=(0, 1)) for x, y in voters)
    assert np.array_equal(simulate(rule, start, 1, engine="reference")[0], np.sign(votes))


def test_a_constant_depends_on_nothing():
    assert Rule([1] * 512).support() == ()


@given(rules, st.integers(0, 512), st.integers(0, 2**32))
def test_a_mutant_lies_at_the_asked_distance(rule, count, seed):
    mutant = rule.mutated(count, seed)
    assert mutant == rule.mutated(count, seed)
    assert rule.distance(mutant) == count
    assert sum(a != b for a, b in zip(str(rule), str(mutant), strict=True)) == count


def test_priming_changes_the_first_entry_alone():
    rule = Rule.parse("C")
    assert str(rule.primed()) == "1" + str(rule)[1:]
    assert rule.primed() == rule.flipped([0])


@pytest.mark.parametrize("bad", [-1, 513, 1.5, "2", True])
def test_impossible_mutations_are_refused(bad):
    with pytest.raises(InputError, match="count"):
        Rule.parse("A").mutated(bad, 0)
    with pytest.raises(InputError, match="entry"):
        Rule.parse("A").flipped([bad])


def test_distance_needs_equal_channels():
    with pytest.raises(InputError, match="channels"):
        Rule.parse("A").distance(Rule(np.zeros(512**2)))
