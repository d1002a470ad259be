import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import example, given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from nca.errors import suggestion
from nca.runs.commands.arguments import parse_arguments, protect, split_rules
from nca.runs.commands.overrides import combinations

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


@pytest.mark.parametrize("dashes", ["--", "", "++"])
@pytest.mark.parametrize(
    "value", [None, True, 1e-05, [1, None], ["None", "a"], {"a": None, "b": [0.5]}, "None left"]
)
def test_a_value_arrives_as_wandb_agent_meant_it(dashes, value):
    (override,) = parse_arguments([f"{dashes}model.start={value}"]).overrides
    assert arrived(override) == value


@pytest.mark.parametrize("key", ["rule", "ckpt_path", "logger.group"])
def test_none_is_null_for_text_too_unless_it_is_quoted(key):
    assert arrived(protect(f"{key}=None")) is None
    assert arrived(protect(f"{key}='None'")) == "None"


def swept(text):
    return [float(line.removeprefix("key=")) for (line,) in combinations([f"key={text}"], None)]


@given(st.integers(-30, 30), st.integers(1, 40), st.integers(1, 9), st.sampled_from([1, -1]))
@example(13, 13, 5, -1)
@example(0, 9, 3, 1)
def test_a_range_has_the_values_of_pythons_however_it_is_ordered(start, span, step, sign):
    ends = (start, start + sign * span, sign * step)
    for unit in (1, 10, 1000):
        text = f"range({','.join(str(end / unit if unit > 1 else end) for end in ends)})"
        expected = [value / unit for value in range(*ends)]
        assert swept(text) == pytest.approx(expected)
        assert swept(f"sort({text})") == pytest.approx(sorted(expected))
        assert swept(f"sort(float({text}), reverse=true)") == pytest.approx(sorted(expected)[::-1])
        assert sorted(swept(f"shuffle(sort(sweep={text}))")) == pytest.approx(sorted(expected))


def test_a_sorted_range_has_round_values():
    assert swept("sort(range(0.013,0,-0.005))") == [0.003, 0.008, 0.013]


def test_a_range_keeps_the_last_digits_after_which_earlier_runs_are_named():
    (sweep,) = OverridesParser.create().parse_overrides(["key=range(0.1,0.75,0.1)"])
    assert swept("range(0.1,0.75,0.1)") == list(sweep.sweep_iterator())


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("widht", "did you mean width?"),
        ("BIAS", "did you mean bias?"),
        ("rate", "did you mean learning_rate?"),
        ("learn", "did you mean learning_rate?"),
        *((far, None) for far in ("radius", "depth", "gkl", "as", "")),
    ],
)
def test_only_a_close_name_is_suggested(typed, expected):
    everything = "choose from bias, width, learning_rate, K; or give a path"
    known = ["bias", "width", "learning_rate", "K"]
    assert suggestion(typed, known, other_kinds="a path") == (expected or everything)
