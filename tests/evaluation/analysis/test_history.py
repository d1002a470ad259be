from io import BytesIO

import numpy as np
import pytest
from PIL import Image, ImageColor

from evaluation.analysis.history import History, erasure_exponent, erasure_times, island_history
from evaluation.report.figures.frames import animation_gif, strip_png
from evaluation.report.figures.palette import SPIN_COLOURS, state_colours
from evaluation.verdict.permanent_islands import permanent_islands
from nca import InputError, Rule, simulate
from nca.rules import Code
from nca.rules.neighbourhood import index_states
from tests.nca.rules.strategies import network, on_two_rails

TOOM = Rule.parse("toom")


@pytest.mark.parametrize("sign", [1, -1])
def test_toom_takes_one_diagonal_of_a_square_each_step(sign):
    history = island_history(TOOM, size=32, sign=sign)
    assert (history.erased, history.steps) == (True, 2 * 8 - 1)
    assert (history.frames[-1] == -sign).all()
    assert (history.frames[3] == simulate(TOOM, history.frames[0], 3, engine="reference")).all()


def test_erasure_time_is_linear_in_the_side():
    times = erasure_times(TOOM, sides=[16, 8, 32])
    assert [(row.mean, row.error) for row in times] == [(15, 0), (31, 0), (63, 0)] * 2
    assert erasure_exponent(times, 1)[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("share", "erased"), [(0.9, True), (1.1, False)])
def test_the_island_fares_as_the_threshold_says(share, erased):
    """C's islands grow before they shrink, so one of half the lattice would meet itself."""
    assert island_history(Rule.parse("C"), size=128, p=share * 0.0932).erased == erased


def test_the_sea_has_settled_before_the_island_is_placed():
    """Toom's rule, beside a hidden spin that only the noise ever changes."""
    centre, above, right = np.moveaxis(index_states(np.arange(4**3), 4, 3), -1, 0)
    votes = centre % 2 + above % 2 + right % 2
    rule = Rule((votes > 1) + (centre & 2), offsets=[(0, 0), (0, 1), (1, 0)])
    hidden_up = island_history(rule, size=32, p=0.02, eta=0.0).cells(0) >= 2
    assert hidden_up.mean() == pytest.approx(0.5, abs=4 * 0.5 / 32)


def test_256_symbols_fit_a_picture():
    history = island_history(Rule.parse("clock(toom,256)"), size=16)
    strip = Image.open(BytesIO(strip_png(history))).convert("RGB")
    shown = np.array([strip.getpixel(at) for at in ((64, 64), (5, 5))])
    hues = [ImageColor.getrgb(state_colours(history.code, "clock")[k]) for k in history.symbols]
    assert np.abs(shown - hues).max() < 16
    assert Image.open(BytesIO(animation_gif(history))).n_frames == history.steps + 1


def test_adverse_noise_slows_erasure():
    for row in erasure_times(TOOM, sides=[12], p=0.03, replicas=32):
        assert row.mean > 23 + 4 * row.error > 23


@pytest.mark.parametrize(("name", "p"), [("majority9", 0), ("toom", 0.3), ("A'", 0)])
def test_an_island_that_stays_or_wins_is_not_erased(name, p):
    rule = Rule.parse(name)
    history = island_history(rule, size=16, p=p, patience=3)
    assert (history.erased, history.steps) == (False, 48)
    times = erasure_times(rule, sides=[8, 9, 10], p=p, patience=2, replicas=4)
    assert [row.mean for row in times if row.sign == 1] == [None] * 3
    assert erasure_exponent(times, 1) is None


def test_the_islands_of_d_are_fixed_points():
    rule = Rule.parse("D")
    islands = permanent_islands(rule)
    assert str(islands[0]) == ".##./####/####/.##."
    for island in islands:
        start = np.where(np.pad(island.cells, 3), -1, 1)
        assert (island.sign, island.period) == (-1, 1)
        assert (simulate(rule, start, 1, engine="reference")[0] == start).all()


def test_eroders_have_no_permanent_island_and_life_has_its_blinker():
    assert [permanent_islands(Rule.parse(name)) for name in "ABC"] == [[], [], []]
    blinker = permanent_islands(Rule.parse("life"))[0]
    assert (str(blinker), blinker.period) == ("###", 2)


def test_pictures_have_x_to_the_right_and_y_up():
    frames = np.full((2, 4, 4), -1, dtype=np.int8)
    frames[0, 3, 3] = 1
    history = History(frames, True, 1, 0.0, 1.0, "sync")
    pale, dark = map(ImageColor.getrgb, SPIN_COLOURS)
    strip = Image.open(BytesIO(strip_png(history))).convert("RGB")
    assert [strip.getpixel(at) for at in ((120, 5), (5, 5), (120, 120))] == [dark, pale, pale]
    assert Image.open(BytesIO(animation_gif(history))).n_frames == 2


def test_a_rule_with_hidden_channels_has_a_history():
    assert island_history(network(2), size=8, patience=1, engine="reference").frames.shape[1:] == (
        8,
        8,
    )


def test_a_lower_update_rate_is_given_more_time():
    history = island_history(TOOM, size=16, side=8, alpha=0.05)
    assert history.erased and history.steps > 8 * 16


def test_each_of_three_symbols_is_timed_in_each_other():
    times = erasure_times(Rule.parse("toom3"), sides=[4], engine="reference")
    assert len({row.symbols for row in times}) == 6
    assert {row.mean for row in times} == {7}


def test_a_picture_has_a_colour_for_each_state():
    rule = Rule.parse("toom3")
    history = island_history(rule, size=8, side=4, symbols=(1, 2), engine="reference")
    assert (history.steps, history.frames[0, 4, 4], history.frames[0, 0, 0]) == (7, 1, 2)
    strip = Image.open(BytesIO(strip_png(history))).convert("RGB")
    colours = list(map(ImageColor.getrgb, state_colours(rule.code)))
    assert [strip.getpixel(at) for at in ((64, 64), (5, 5))] == colours[1:]
    for states in (2, 3, 4, 9, 64):
        assert len(set(state_colours(Code.of(states)))) == states


def test_a_blinking_rule_under_the_worst_noise_is_its_steady_twin():
    blinking = Rule(1 - TOOM.table)
    history = island_history(blinking, size=32, noise="worst")
    assert (history.erased, history.steps, history.written) == (True, 16, (0, 1))
    assert history.times(5) == [0, 4, 8, 12, 16]
    shared = {"sides": [6], "p": 0.03, "replicas": 64, "engine": "reference"}
    steady = erasure_times(TOOM, seed=1, **shared)
    for row, twin in zip(erasure_times(blinking, noise="worst", **shared), steady, strict=True):
        assert abs(row.mean - twin.mean) < 4 * np.hypot(row.error, twin.error)
    averaged = erasure_times(blinking, **shared)[0]
    assert steady[0].mean - averaged.mean > 3 * np.hypot(averaged.error, steady[0].error)


def test_the_worst_noise_may_write_a_state_that_is_no_codeword():
    table = on_two_rails(TOOM).table.copy()
    table[np.arange(4**9) // 4**4 % 4 == 3] = 3  # a site in state 3 stays there
    shared = {"size": 8, "p": 0.01, "patience": 2, "noise": "worst"}
    assert island_history(Rule(table, (2, 1)), **shared).written == (3,)


def test_a_mix_is_random_without_noise():
    row, _ = erasure_times(Rule.parse("R2"), sides=[4], replicas=8, engine="reference")
    assert row.replicas == row.erased == 8 and row.error > 0


@pytest.mark.parametrize(
    "keys",
    [
        {"symbols": [1, 1]},
        {"symbols": [2, 0]},
        {"symbols": 1},
        {"symbols": [1, 0], "sign": -1},
        {"noise": "worst", "eta": 1.0},
        {"noise": "bad"},
        {"side": 33},
    ],
)
def test_an_island_that_cannot_be_is_refused(keys):
    with pytest.raises(InputError, match="; "):
        island_history(TOOM, **keys)
