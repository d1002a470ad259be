"""Runs that start from an existing rule."""

import numpy as np
import pytest

from nca import InputError, Rule
from nca.rules.neighbourhood import index_states
from nca.training.imitation import imitate
from nca.training.network import make_network
from nca.training.settings.start import counterparts, draw_lesson, load_start
from tests.nca.training.runs import small


def model(start, **keys):
    values = {f"model.{key}": value for key, value in keys.items()}
    return small("discrete", {"model.start": start, **values}).model


@pytest.mark.extended
def test_a_network_with_spare_states_starts_as_the_rule_on_what_they_read_as():
    chosen, rng = model("A", states=3, readout=[0, 1, 1], width=32), np.random.default_rng(0)
    network = make_network(chosen, rng)
    imitate(network, rng)
    indices, read = np.arange(3**9), np.array(chosen.code.readout)
    expected = Rule.parse("A").outputs(read[index_states(indices, 3)] @ 2 ** np.arange(9))
    assert np.mean(read[network.rule().outputs(indices)] == expected) > 0.995


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"states": 4}, [0, 1, 0, 1]),
        ({"channels": 2, "codewords": [1, 2]}, [1, 0, 1, 0]),
        ({"symbols": 3}, [0, 1, -1]),
    ],
)
def test_states_start_as_the_codeword_of_their_symbol(keys, expected):
    assert counterparts(Rule.parse("A"), model("A", **keys)).tolist() == expected


def test_a_lesson_follows_the_turns_of_a_cycle_and_the_coin_of_a_mix():
    chosen = model("cycle(A,mix(B,C))", period=4)
    a, b, c = (Rule.parse(name).table for name in "ABC")
    for turn, table in enumerate([a, (b + c) / 2] * 2):
        lesson = draw_lesson(load_start(chosen), chosen, turn, 500, np.random.default_rng(0))
        np.testing.assert_array_equal(lesson.chances[:, 1], table[lesson.indices])


@pytest.mark.parametrize(
    ("start", "keys", "message"),
    [
        ("recrod", {}, "model.start: .*did you mean record"),
        ("toom3", {}, "model.states=3 model.symbols=3"),
        ("R2_sync", {"period": 3}, "model.period=2"),
        ("checkered", {"states": 4, "readout": [0, 0, 0, 1]}, "give a model.readout"),
    ],
)
def test_a_start_that_the_model_cannot_hold_is_refused(start, keys, message):
    with pytest.raises(InputError, match=message):
        load_start(model(start, **keys))
