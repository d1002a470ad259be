from io import BytesIO

import numpy as np
import pytest
from PIL import Image, ImageColor

from evaluation.analysis.history import History, erasure_exponent, erasure_times, island_history
from evaluation.report.figures.frames import animation_gif, strip_png
from evaluation.report.figures.palette import SPIN_COLOURS
from evaluation.verdict.permanent_islands import permanent_islands
from nca import Rule, simulate
from tests.nca.rules.strategies import network

TOOM = Rule.parse("toom")


@pytest.mark.parametrize("sign", [1, -1])
def test_toom_takes_one_diagonal_of_a_square_each_step(sign):
    history = island_history(TOOM, size=16, sign=sign)
    assert (history.erased, history.steps) == (True, 2 * 8 - 1)
    assert (history.frames[-1] == -sign).all()
    assert (history.frames[3] == simulate(TOOM, history.frames[0], 3, engine="reference")).all()


def test_erasure_time_is_linear_in_the_side():
    times = erasure_times(TOOM, sides=[16, 8, 32])
    assert [(row.mean, row.error) for row in times] == [(15, 0), (31, 0), (63, 0)] * 2
    assert erasure_exponent(times, 1)[0] == pytest.approx(1, abs=0.05)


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
    history = island_history(TOOM, size=16, alpha=0.05)
    assert history.erased and history.steps > 8 * 16
