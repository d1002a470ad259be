import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import example, given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from nca.runs.commands.arguments import parse_arguments, protect, split_rules

AWKWARD = st.text("01aC'\"\\${}[](),=:#~+ \n\té′", min_size=1, max_size=12)


def arrived(override):
    """The value that a job reads, after Hydra's grammar and OmegaConf's interpolation."""
    value = OverridesParser.create().parse_overrides([override])[0].value()
    return OmegaConf.create({"key": value}).key


@given(AWKWARD)
@example("${seed}")
@example("\\${seed}\\")
@example("1" + "0" * 511)
def test_a_rule_arrives_as_it_was_typed(text):
    assert arrived(protect(f"rule=x{text}")) == f"x{text}"


@pytest.mark.parametrize("typed", ["'B3/S23'", '"B3/S23"', "B3/S23"])
def test_quotes_meant_for_hydra_are_dropped(typed):
    assert arrived(protect(f"rule={typed}")) == "B3/S23"


@pytest.mark.parametrize(
    ("override", "value"),
    [("rule=null", None), ("seed=3", 3), ("task.sizes=[8,16]", [8, 16]), ("logger.group=7", "7")],
)
def test_other_values_keep_their_type(override, value):
    assert arrived(protect(override)) == value


@pytest.mark.parametrize(
    "rules",
    [
        ["A", "B", "C'"],
        ["A'", "B'"],
        ["cycle(A,B',mix(a.txt:x,dual(C)))", "R2", "mix(or[(1,0),(-1,0)],and[(0,1),(0,-1)])", "C"],
        ["maj[(0,0),(1,0),(0,-1)]", "toom"],
        ["1" + "0" * 511, "0" * 512],
        ["'a,b.txt'", "C"],
        ["B3/S23:K40*,20", "R1,C0,M0,S2..3,B3..3,NM", "B3/S23", "C"],
    ],
)
def test_commas_part_the_rules_of_a_sweep(rules):
    assert split_rules(",".join(rules)) == rules


def test_a_file_with_a_comma_is_one_rule(tmp_path):
    (tmp_path / "a,b.txt").touch()
    assert split_rules("a,b.txt") == ["a,b.txt"]


@pytest.mark.parametrize("position", range(3))
def test_the_sweep_flag_stands_anywhere(position):
    words = ["seed=range(2)", "task.p=0.1"]
    flags = parse_arguments([*words[:position], "-m", *words[position:]])
    assert flags.multirun
    assert flags.overrides == words
