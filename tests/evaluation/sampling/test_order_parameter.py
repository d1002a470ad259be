import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.sampling.counts import Counts
from evaluation.sampling.order_parameter import OrderParameter
from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.sampling.uniform_runs import UniformRuns
from evaluation.search.twisted_symmetry import symmetrized
from evaluation.thresholds.binder import binder_threshold, cumulant
from evaluation.thresholds.erasure import erasure_threshold
from nca import InputError, Noise, Rule, Scheme, Simulation
from nca.rules.neighbourhood import index_states


def order_of(rule, update="sync"):
    rule = Rule.parse(rule) if isinstance(rule, str) else rule
    return OrderParameter(StoredSymbols(rule, Scheme(update)))


def side_by_side(first, second, **code):
    """Two binary tables, each in a channel of its own."""
    states, powers = index_states(np.arange(4**9), 4), 1 << np.arange(9)
    low, high = (states & 1) @ powers, (states >> 1) @ powers
    return Rule(first.table[low] + 2 * second.table[high], **code)


@pytest.mark.parametrize(
    ("rule", "eta", "words"),
    [
        ("toom", 0, "the spin flip"),
        ("toom", 0.1, "None"),
        ("C", 0, "None"),
        ("R2", 0, "the spin flip with a quarter turn"),
        ("R2_sync", 0, "the spin flip with a quarter turn with a shift in time"),
        ("record", 0, "the spin flip with a diagonal mirror"),
        ("mix(toom,C)", 0, "None"),
        ("cycle(or[(1,0),(-1,0)],or[(1,0),(-1,0)],and[(0,1),(0,-1)])", 0, "None"),
        ("blinking_A", 0, "the spin flip"),
        ("blinking_A", 1, "a shift in time"),
    ],
)
def test_the_symmetries_of_known_rules(rule, eta, words):
    assert str(order_of(rule).symmetry(eta)) == words


@given(st.integers(0, 2**32), st.sampled_from(["mirror", "diagonal", "quarter_turn", "half_turn"]))
def test_a_twisted_symmetry_is_found_and_one_entry_breaks_it(seed, name):
    rule = symmetrized(Rule(np.random.default_rng(seed).integers(2, size=512)), name)
    assert name.replace("_", " ") in order_of(rule, "async").symmetry().move
    assert order_of(rule.flipped([seed % 512]), "async").symmetry() is None


def test_codes_of_two_channels():
    c = Rule.parse("C")
    assert order_of(side_by_side(c, c)).symmetry() is None
    # Exchanging the channels leaves this table as it is, but does not reverse every reading.
    assert order_of(side_by_side(c, c, codewords=(2, 1), readout=(0, 1, 0, 1))).symmetry() is None
    assert order_of(side_by_side(c, c.dual(), codewords=(0, 3))).symmetry() is None
    toom = Rule.parse("toom")
    assert order_of(side_by_side(toom, toom, codewords=(2, 1))).symmetry().flip
    assert order_of(side_by_side(toom, c, codewords=(2, 3))).symmetry().flip


@pytest.mark.parametrize(
    ("rule", "update", "side"),
    [
        ("toom", "sync", 8),
        ("R2", "async", 8),
        ("R2", "sync", 9),
        ("R2_sync", "sync", 9),
        ("R3_sync", "sync", 8),
        ("maj[(0,0),(1,1),(1,-1)]", "async", 9),
    ],
)
def test_a_size_that_falls_into_sublattices_is_raised(rule, update, side):
    assert order_of(rule, update).connected_size(8) == side


def test_blinking_is_undone():
    order = order_of("blinking_A")
    ensemble = order.stored.ensemble(np.ones((4, 4), dtype=int), Noise(), 2, 0)
    assert (order.trace(Simulation([ensemble], engine="reference"), 4, 3) == 1).all()


def test_the_bias_of_a_cycles_single_steps_is_not_taken_for_order():
    runs = UniformRuns(Rule.parse("R2_sync"), 0, "sync", 1, 32, 0, "reference", Counts())
    found = cumulant(runs, 8, 0.6, 0.25, 1)
    assert found.cumulant == pytest.approx(0, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "update"), [("R2", "async"), ("R2_sync", "sync"), ("blinking_A", "sync")]
)
def test_the_binder_threshold_of_a_mix_a_cycle_and_a_blinker(name, update):
    rule = Rule.parse(name)
    found = binder_threshold(rule, update=update, sizes=(7, 11, 15)).threshold
    islands = erasure_threshold(rule, eta=0, update=update, sizes=(48, 96), groups=2)
    print(name, found.in_full(), found.sizes, islands)
    assert found.p_c == pytest.approx(islands.p_c, abs=2 * np.hypot(found.error, islands.error))


def test_more_than_two_symbols_are_refused():
    with pytest.raises(InputError, match="3 symbols have no magnetization"):
        binder_threshold(Rule.parse("toom3"))
