"""task=walls, from its keys to its numbers, lines and figure."""

import math

import pytest

from evaluation.tasks.findings import Context
from evaluation.tasks.walls import measure
from nca import Bursts, InputError, Rule
from nca.rules import NamedRule

KEYS = {"p": 0.0, "eta": 0.0, "update": "sync", "alpha": 1.0, "order": None, "rounds": None}


def findings(name, context=None, **keys):
    return measure(NamedRule(name, Rule.parse(name)), context or Context(), **KEYS | keys)


def test_the_result_has_a_margin_and_a_mechanism_for_each_sign():
    found = findings("toom")
    walls, margin = found.numbers["walls"], pytest.approx(1 / math.sqrt(2) - 1)
    assert walls["margin"] == {"plus": margin, "minus": margin}
    assert walls["mechanism"] == {"plus": "triangle", "minus": "triangle"}
    assert found.lines[0] == (
        "Islands of +1 and of −1 shrink between three walls that close as a triangle."
    )
    assert "−1/√2 along (1, 1)" in found.lines[2]
    assert len(found.tables["walls"]) == 32
    assert [axis.name for axis in found.figures["walls"].axes].count("polar") == 2


@pytest.mark.parametrize(
    ("name", "words"), [("grower", "as it spreads out"), ("life", "a uniform phase gives way")]
)
def test_a_wall_that_does_not_stay_one_is_reported(name, words):
    found = findings(name)
    assert words in found.lines[-1]
    assert found.numbers["walls"]["margin"]["plus"] is None


@pytest.mark.extended
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("R2", {"update": "async"}),
        ("blinking_A", {"p": 0.02, "eta": 1}),
        ("levels(toom,256)", {"p": 0.02}),
        ("clock(toom,16)", {"p": 0.01, "eta": -1}),
        ("record_hidden", {"p": 0.05}),
        ("maj[(0,0),(2,0),(0,2)]", {"p": 0.01, "alpha": 0.8}),
    ],
)
def test_every_kind_of_rule_shrinks_its_islands_under_weak_noise(name, keys):
    walls = findings(name, order=1, rounds=64, **keys).numbers["walls"]
    for sign in ("plus", "minus"):
        assert walls["margin"][sign] < -2 * walls["margin_error"][sign] < 0


@pytest.mark.extended
def test_a_perturbation_is_named():
    found = findings("toom", Context(perturbation=Bursts(side=2)), p=0.01, order=1, rounds=16)
    assert "under 2×2 bursts" in found.lines[1]


@pytest.mark.parametrize("keys", [{"order": 0}, {"rounds": 3}, {"alpha": 0}, {"p": 2}], ids=str)
def test_impossible_keys_are_refused_by_name(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        findings("toom", **keys)
