"""Rules on other offsets than the 3×3 block: tables, networks, their algebra and their files."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nca import InputError, NetworkRule, Rule, cycle
from nca.rules import OFFSETS, Layer, majority, save_rule
from nca.rules.catalogue import voting_set
from nca.rules.composite import require_binary_table
from nca.rules.formats.golly import map_string
from nca.rules.formats.storage import from_arrays, to_arrays
from nca.rules.neighbourhood import index_states, lattice_blocks, moore, offsets_of, von_neumann
from tests.nca.rules.strategies import refusal

PAPERS_VOTE = [(0, 0), (1, -1), (-1, -1), (2, 2), (-2, 2)]


@st.composite
def small_tables(draw):
    offsets = draw(st.lists(st.sampled_from(moore(3)), min_size=1, max_size=6, unique=True))
    states, seed = draw(st.integers(2, 3)), draw(st.integers(0, 99))
    table = np.random.default_rng(seed).integers(states, size=states ** len(offsets))
    return Rule(table, offsets=offsets)


def wide_network(offsets, seed=0, *, symmetric=False, residual=False):
    rng, cells = np.random.default_rng(seed), len(offsets)
    layers = (
        Layer(rng.normal(size=(cells, cells)), rng.normal(size=cells), "relu", residual),
        Layer(rng.normal(size=(2, cells)), rng.normal(size=2), "tanh"),
        Layer(rng.normal(size=(1, 2)), np.zeros(1)),
    )
    return NetworkRule(layers, symmetric, offsets=offsets)


def step(rule, cells):
    return rule.next_states(lattice_blocks(cells, rule.offsets))


def lattice(states, seed=0):
    return np.random.default_rng(seed).integers(states, size=(9, 9), dtype=np.uint8)


def test_the_index_counts_along_the_offsets():
    rule = Rule.parse(f"maj{PAPERS_VOTE}")
    assert rule.offsets == ((-2, 2), (-1, -1), (0, 0), (1, -1), (2, 2))
    assert rule.table.tolist() == [index.bit_count() > 2 for index in range(32)]
    assert (rule.radius, voting_set(rule)) == (2, rule.offsets)
    copies_the_first = Rule([0, 1, 0, 1], offsets=[(3, 1), (-2, 0)])
    assert copies_the_first.table.tolist() == [0, 0, 1, 1]
    assert step(copies_the_first, lattice(2))[0, 0] == lattice(2)[3, 1]


def test_a_vote_within_the_block_keeps_all_nine_offsets():
    assert Rule.parse("maj[(0,0),(1,0),(0,1)]").offsets == OFFSETS


@settings(max_examples=30, derandomize=True)
@given(small_tables())
def test_the_algebra_acts_on_the_dynamics(rule):
    cells = lattice(rule.states)
    after = step(rule, cells)
    top = rule.states - 1
    assert np.array_equal(step(rule.dual(), top - cells), top - after)
    for number, image in enumerate(rule.symmetries()):

        def moved(values, number=number):
            return np.rot90(values[::-1] if number >= 4 else values, number % 4)

        assert np.array_equal(step(image, moved(cells)), moved(after))
        assert image.canonical() == rule.canonical()
    wider = rule.on({*rule.offsets, (0, 0), (-3, 1)})
    assert np.array_equal(step(wider, cells), after)
    assert wider.support() == rule.support() and wider.on(rule.offsets) == rule
    assert from_arrays(to_arrays(rule), "arrays") == rule


def test_one_table_on_other_offsets_is_another_rule():
    here = Rule.parse("C")
    there = Rule(here.table, offsets=[(x + 1, y) for x, y in OFFSETS])
    assert here != there and here.digest != there.digest and str(there).startswith("table:1:")
    assert to_arrays(here)["format"] == 1
    assert to_arrays(there)["format"] == to_arrays(cycle(here, there))["format"] == 2


@pytest.mark.parametrize("kind", [{}, {"symmetric": True}, {"residual": True}])
def test_a_network_fills_its_table_as_it_answers(kind):
    network = wide_network(moore(2)[:16], **kind)
    table = network.tabulated()
    assert table.network is network
    assert np.array_equal(table.table, network.outputs(np.arange(2**16)))
    assert 0 < table.table.mean() < 1
    copy = Rule(table.table, offsets=table.offsets)
    assert copy == table and hash(copy) == hash(table) and copy.flipped([7]) != table
    for one in (network.tabulated(), table):  # before and after the table is filled
        assert (one.monotone, one.self_dual) == (copy.monotone, copy.self_dual)
        assert one.support() == copy.support()
        low, high = one.monotonicity_violation()
        assert (high - low).bit_count() == 1 and copy.table[low] > copy.table[high]
    assert np.array_equal(copy.bits, np.packbits(table.table, bitorder="little"))
    assert pickle.loads(pickle.dumps(table)) == table


def test_a_rare_block_counts_as_much_as_a_common_one():
    """The first cell is copied, except that the one block of all +1 gives −1."""
    weights = np.array([np.eye(20)[0], np.ones(20)])
    layers = Layer(weights, np.array([0, -19]), "relu"), Layer(np.array([[1, -2]]), [-0.5])
    rule = NetworkRule(layers, offsets=moore(2)[:20]).tabulated()
    assert not rule.monotone and not rule.self_dual and rule.support() == rule.offsets


def test_rounding_decides_no_output():
    tenths = Layer(np.array([[0.1, 0.2, -0.3] * 5]), np.zeros(1))
    table = NetworkRule((tenths,), offsets=moore(2)[:15]).tabulated().table
    spins = 2 * index_states(np.arange(2**15), 2, 15) - 1
    assert np.array_equal(table, spins @ np.array([1, 2, -3] * 5) > 0)


def test_a_large_table_is_stored_as_its_network_without_being_computed(tmp_path, monkeypatch):
    monkeypatch.setattr(NetworkRule, "_table", lambda self: pytest.fail("it was computed"))
    rule = wide_network(moore(2)).tabulated()
    path = save_rule(rule, tmp_path / "rule")
    assert isinstance(rule, Rule) and path.stat().st_size < 10_000
    assert Rule.parse(path) == rule and rule.size == 2**25


def test_past_25_cells_a_rule_is_a_network(tmp_path):
    vote = majority(moore(3))
    assert isinstance(vote, NetworkRule) and vote.monotone
    assert Rule.parse(save_rule(vote, tmp_path / "rule")) == vote
    cells = lattice(2)
    assert np.array_equal(step(vote, cells), lattice_blocks(cells, moore(3)).sum(axis=-1) > 24)


def test_a_network_that_is_called_monotone_is():
    verdicts = set()
    for signs in itertools.product((1, -1), repeat=4):
        sizes = abs(np.random.default_rng(0).normal(size=(2, 5)))
        hidden = Layer(sizes * np.array(signs[:2])[:, None], np.array([0.2, -0.3]), "relu")
        layers = hidden, Layer(np.array([signs[2:]]), np.array([-0.5 * sum(signs[2:])]))
        network = NetworkRule(layers, offsets=von_neumann(1))
        assert network.monotone == (signs[:2] == signs[2:])
        assert network.tabulated().monotone or not network.monotone
        verdicts.add(network.tabulated().monotone)
    assert verdicts == {True, False}


def test_a_table_inside_the_block_is_taken_where_512_entries_are_needed():
    toom = Rule.parse("toom")
    narrow = toom.on("von_neumann1")
    assert narrow.size == 32 and require_binary_table(narrow, "this") == toom
    assert map_string(narrow) == map_string(toom)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: offsets_of("moor2"), "did you mean moore2"),
        (lambda: offsets_of([[0, 4]]), "past radius 3"),
        (lambda: offsets_of([[0, 1], [0, 1]]), "repeats a cell"),
        (lambda: offsets_of([0, 1]), "pairs of whole numbers"),
        (lambda: offsets_of([[0.5, 1]]), "pairs of whole numbers"),
        (lambda: offsets_of([]), "pairs of whole numbers"),
        (lambda: Rule(np.zeros(512), offsets=von_neumann(1)), "give 32 entries"),
        (lambda: Rule(np.zeros(512), offsets=moore(3)), "at most 25 cells"),
        (lambda: Rule.parse("C").on("von_neumann1"), "outside that neighbourhood"),
        (lambda: Rule.parse("C").on("moore3"), "too large"),
        (lambda: majority(PAPERS_VOTE).distance(Rule.parse("C")), "different cells"),
        (lambda: map_string(majority(PAPERS_VOTE)), "only the 3×3 block"),
        (lambda: require_binary_table(majority(PAPERS_VOTE), "this"), "5 cells within radius 2"),
        (lambda: wide_network(moore(2)[::-1]), "not in order"),
        (
            lambda: NetworkRule((Layer(np.ones((2, 98)), np.ones(2)),), offsets=moore(3)),
            "over 63 bits",
        ),
    ],
)
def test_what_cannot_be_is_refused(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


@pytest.mark.parametrize(
    "damage",
    [
        {"bits": np.zeros(3, np.uint8)},
        {"bits": np.zeros(4)},
        {"offsets": np.array(moore(3))},
        {"offsets": np.array([[9, 9]] * 5)},
        {"offsets": np.array(5)},
    ],
)
def test_a_damaged_file_gets_one_line(tmp_path, damage):
    np.savez(tmp_path / "rule.npz", **to_arrays(majority(PAPERS_VOTE)) | damage)
    assert "rule.npz" in refusal(tmp_path / "rule.npz")
