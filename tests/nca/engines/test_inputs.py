"""What `Noise`, `Ensemble` and `Simulation` take beyond one binary table, and what they refuse."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nca import Ensemble, InputError, Rule, Simulation, simulate
from nca.engines import Noise
from tests.markov import papers_writes
from tests.nca.engines.kinds import random_states, rule_of

THREE, DUAL_RAIL = rule_of("three symbols"), rule_of("dual rail")
ZEROS = np.zeros((4, 5), int)
both_engines = pytest.mark.parametrize("engine", ["cpu", "reference"])


@given(st.integers(2, 128), st.floats(-1, 1))
def test_the_papers_noise_is_a_distribution_over_any_states(states, eta):
    (chances,) = Noise(0.1, eta).chances(states)
    assert chances == pytest.approx(papers_writes(states, eta))
    assert chances.sum() == pytest.approx(1)


def test_writes_are_one_value_however_they_are_spelt():
    spellings = [[0.25, 0.75], ((0.25, 0.75),), np.array([[0.25, 0.75]], dtype=np.float32)]
    assert {Noise(0.1, 0, writes) for writes in spellings} == {Noise(0.1, 0, ((0.25, 0.75),))}
    assert Noise(0.1, 0.5, []) == Noise(0.1, 0.5)


def test_noise_that_is_sure_to_write_an_end_state_is_the_papers():
    assert [Noise.writing(0.1, [state] * 2, 4) for state in (0, 3)] == [
        Noise(0.1, -1),
        Noise(0.1, 1),
    ]
    assert Noise.writing(0.1, [1, 0], 3).writes == ((0, 1, 0), (1, 0, 0))
    with pytest.raises(InputError, match="state"):
        Noise.writing(0.1, [3], 3)


@pytest.mark.parametrize(
    ("bad", "named"),
    [
        ({"writes": [0.5, 0.4, 0]}, "sum 1"),
        ({"writes": [1.5, -0.5, 0]}, "writes="),
        ({"writes": [float("nan"), 1, 0]}, "writes="),
        ({"writes": [[1, 0, 0], [1, 0]]}, "writes="),
        ({"writes": [[[1, 0, 0]]]}, "writes="),
        ({"writes": "worst"}, "writes="),
        ({"writes": None}, "writes="),
        ({"writes": [[1, 0, 0]] * 17}, "up to 16"),
        ({"writes": [0.5, 0.5]}, "3 chances"),
        ({"writes": [1, 0, 0], "eta": 0.5}, "eta belongs"),
        ({"start": ZEROS + 3}, "symbols 0 to 2"),
        ({"start": ZEROS - 1}, "symbols 0 to 2"),
        ({"start": ZEROS + 0.5}, "symbols 0 to 2"),
        ({"rule": DUAL_RAIL}, "±1"),
        ({"rule": DUAL_RAIL, "start": ZEROS + 4, "as_states": True}, "states 0 to 3"),
        ({"rule": DUAL_RAIL, "start": ZEROS + 256, "as_states": True}, "states 0 to 3"),
    ],
)
def test_an_impossible_ensemble_is_refused_in_one_line(bad, named):
    with pytest.raises(InputError, match=named) as refusal:
        Ensemble(**{"rule": THREE, "start": ZEROS, "p": 0.1} | bad)
    assert "\n" not in str(refusal.value)


@both_engines
@pytest.mark.parametrize("states", [2, 3])
def test_chances_that_are_rounded_are_still_sure(engine, states):
    rule, writes = Rule(np.zeros(states**9, int)), np.eye(states)[1] * (1 + 9e-7)
    assert (simulate(rule, ZEROS + 1, 1, p=1, writes=writes, engine=engine) == 1).all()


@both_engines
def test_symbols_start_in_their_codewords_and_read_back(engine):
    start = np.random.default_rng(0).choice([-1, 1], (4, 5))
    simulation = Simulation([Ensemble(DUAL_RAIL, start)], engine=engine)
    assert np.array_equal(simulation.states()[0], np.where(start > 0, 2, 1))
    assert np.array_equal(simulation.spins()[0], start)
    assert simulation.advance(0) == pytest.approx(start.mean())


@both_engines
@pytest.mark.parametrize("update", ["sync", "async"])
@pytest.mark.parametrize("kind", ["binary", "mix", "dual rail"])
def test_states_come_back_as_they_went_in_and_neither_array_is_shared(kind, update, engine):
    rule = rule_of(kind)
    starts = random_states(rule, 1100, 3, 4).astype(np.int8)
    member, given = Ensemble(rule, starts, 0.3, replicas=1100, as_states=True), starts.copy()
    simulation = Simulation([member], update=update, engine=engine)
    before = simulation.states()
    simulation.spins()
    assert np.array_equal(simulation.states(), given)
    simulation.advance(1)
    assert np.array_equal(before, given) and np.array_equal(starts, given)


@both_engines
def test_rules_of_different_kinds_share_a_simulation(engine):
    kinds = ["dual rail", "cycle", "spare state", "binary"]
    start = np.random.default_rng(0).choice([-1, 1], (4, 5))
    together = Simulation([Ensemble(rule_of(kind), start) for kind in kinds], engine=engine)
    alone = np.concatenate(
        [simulate(rule_of(kind), start, 3, engine="reference") for kind in kinds]
    )
    assert together.advance(3) == pytest.approx(alone.mean(axis=(1, 2)))
    assert np.array_equal(together.spins(), alone)


def test_three_symbols_have_no_magnetization_and_no_company_of_two():
    simulation = Simulation([Ensemble(THREE, ZEROS)])
    with pytest.raises(InputError, match="ask for their shares"):
        simulation.advance(1)
    assert simulation.time == 0
    with pytest.raises(InputError, match="differ in their symbols"):
        Simulation([Ensemble(THREE, ZEROS), Ensemble(DUAL_RAIL, ZEROS + 1)])


@pytest.mark.filterwarnings("error")
def test_starts_that_no_replica_takes_are_warned_of():
    starts = np.zeros((8, 4, 5), int)
    with pytest.warns(UserWarning, match="replicas=1 runs only 1 of them; pass replicas=8"):
        assert len(simulate(THREE, starts, 4, engine="reference")) == 1
    with pytest.warns(UserWarning, match="replicas=7"):
        Simulation([Ensemble(THREE, starts, replicas=7)], engine="reference")
    assert len(simulate(THREE, starts, 4, replicas=8, engine="reference")) == 8
