"""Codes, and tables and networks of any number of states."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nca import InputError, Rule, simulate
from nca.rules import OFFSETS, Code
from nca.rules.catalogue import plurality
from tests.nca.rules.strategies import codes, network, one_hot_network, random_rule_of


@pytest.mark.parametrize(
    ("arguments", "codewords", "readout", "plain"),
    [
        ((2,), (0, 1), (0, 1), True),
        ((3,), (0, 1, 2), (0, 1, 2), False),
        ((4,), (0, 3), (0, 1, 0, 1), True),
        ((4, (2, 1)), (2, 1), (0, 1, 0, 1), False),
        ((4, range(4)), (0, 1, 2, 3), (0, 1, 2, 3), False),
        ((3, (0, 2)), (0, 2), (0, 0, 1), False),
    ],
)
def test_default_codes(arguments, codewords, readout, plain):
    code = Code.of(*arguments)
    assert (code.codewords, code.readout, code.plain) == (codewords, readout, plain)


@pytest.mark.parametrize(
    "arguments",
    [
        (1,),
        (257,),
        (2, (1, 0)),
        (3, (0,)),
        (3, (0, 0)),
        (3, (0, 3)),
        (3, (0, 1.5)),
        (3, "01"),
        (3, (0, 1), (0, 1)),
        (3, (0, 1), (1, 0, 0)),
        (3, (0, 1), (0, 1, 2)),
    ],
)
def test_a_code_that_cannot_be_is_refused(arguments):
    with pytest.raises(InputError, match="; "):
        Code.of(*arguments)


def test_the_digests_of_the_first_release_stand():
    assert Rule.parse("C").digest == "8f3c1d4c02655d16"
    assert Rule(np.arange(4**9) % 4).digest == "600f6fbb3ec9a294"
    assert network(4, symmetric=True).digest == "2b4acf7b00aa5a98"


@given(codes(3), codes(3))
def test_the_code_is_part_of_a_rules_identity(first, second):
    one, other = random_rule_of(first), random_rule_of(second)
    assert (one == other) == (one.digest == other.digest) == (first == second)


@given(codes(3), st.integers(0, 99))
def test_the_dual_runs_as_the_rule_with_its_symbols_reversed(code, seed):
    rule, last = random_rule_of(code, seed), len(code.codewords) - 1
    start = np.random.default_rng(seed).integers(last + 1, size=(4, 5))
    start, reverse = (2 * start - 1, np.negative) if last == 1 else (start, lambda s: last - s)
    ends = [
        simulate(one, lattice, 2, engine="reference")
        for one, lattice in ((rule, start), (rule.dual(), reverse(start)))
    ]
    assert (ends[1] == reverse(ends[0])).all()
    assert rule.dual().dual() == rule


def test_the_images_of_a_table_run_as_the_turned_lattice():
    rule = random_rule_of(Code.of(3))
    start = np.random.default_rng(0).integers(3, size=(5, 5))
    turns = [lambda s, n=n, m=m: np.rot90(s[::m], n) for m in (1, -1) for n in range(4)]
    end = simulate(rule, start, 1, engine="reference")[0]
    for turn in turns:
        ends = [simulate(one, turn(start), 1, engine="reference")[0] for one in rule.symmetries()]
        assert sum((found == turn(end)).all() for found in ends) == 1


@given(st.lists(st.integers(0, 2), min_size=9, max_size=9))
def test_toom3_takes_the_commonest_voter_or_else_the_centre(block):
    centre, east, north = (block[OFFSETS.index(at)] for at in ((0, 0), (1, 0), (0, 1)))
    index = sum(state * 3**k for k, state in enumerate(block))
    assert Rule.parse("toom3").table[index] == (east if east == north else centre)


def test_a_plurality_of_two_symbols_is_a_majority():
    voters = Rule.parse("toom3").support()
    assert plurality(voters, 2) == Rule.parse("toom")


@given(st.sampled_from([3, 5, 9]), st.integers(0, 99))
def test_a_one_hot_network_gives_its_largest_output(states, seed):
    rule = one_hot_network(states, seed)
    block = np.random.default_rng(seed).integers(states, size=9).tolist()
    inputs = np.zeros(9 * states)
    inputs[[states * k + state for k, state in enumerate(block)]] = 1
    hidden, last = rule.layers
    outputs = last.weight @ np.maximum(hidden.weight @ inputs + hidden.bias, 0) + last.bias
    index = sum(state * states**k for k, state in enumerate(block))
    assert rule.outputs(np.array([index])) == [outputs.argmax()]


def test_a_network_keeps_its_code_as_a_table():
    rule = one_hot_network(3, code=Code.of(3, (2, 0)))
    table = rule.tabulated()
    assert table.code == rule.code and (table.table == rule.outputs(np.arange(3**9))).all()
    with pytest.raises(InputError, match="does not fit"):
        one_hot_network(4, code=rule.code)
