"""Every control of the viewer, worked by mouse, keyboard or finger."""

import numpy as np
import pytest

from nca import Rule, simulate
from nca.rules import cycle
from nca.rules.formats.golly import map_string
from nca.runs.results.tables import csv_text
from tests.evaluation.report.samples import entry, evaluation, measured_entry, random_rule
from tests.evaluation.report.screen import (
    choose,
    clock,
    place_of,
    retype,
    running_rule,
    spins,
    step,
)

C = Rule.parse("C")
RESULT = evaluation(measured_entry("mine", C))


@pytest.fixture
def page(open_report):
    page = open_report(RESULT)
    choose(page, size=64, p=0)
    return page


def assert_runs(page, rule, pane="first"):
    choose(page, start="random")
    start = spins(page, pane)
    step(page, 3)
    assert (spins(page, pane) == simulate(rule, start, 3, engine="reference")[0]).all()


def test_play_pause_step_and_restart(page):
    start = spins(page)
    page.click("#play")
    page.wait_for_function("() => viewer.time >= 3")
    page.get_by_role("button", name="Pause").click()
    paused_at = clock(page)
    page.wait_for_timeout(150)
    page.click("#step")
    assert clock(page) == paused_at + 1
    assert (spins(page) == simulate(C, start, paused_at + 1, engine="reference")[0]).all()
    page.click("#restart")
    assert clock(page) == 0
    assert (spins(page) == start).all()


def test_the_speed_is_in_steps_a_second(page):
    frames = """() => {
      let next;
      window.requestAnimationFrame = (callback) => (next = callback, 0);
      performance.now = () => 0;
      viewer.onScreen = true;
      document.getElementById("play").click();
      for (let now = 0; now <= 1000; now += 20) next(now);
      document.getElementById("play").click();
    }"""
    for speed in (10, 240):
        choose(page, speed=speed, size=32)
        page.evaluate(frames)
        assert speed - 1 <= clock(page) <= speed


@pytest.mark.usefixtures("chromium_only")
def test_it_plays_by_itself_unless_the_rule_flashes(open_report):
    page = open_report(RESULT, address="#viewer", reduced_motion="no-preference")
    page.wait_for_function("() => viewer.time > 0")
    page.select_option("#second select", label="destabilized_toom")
    assert page.text_content("#play") == "Play"
    assert page.is_visible("#warning")
    page.select_option("#second select", label="A")
    assert not page.is_visible("#warning")


@pytest.mark.parametrize(
    ("name", "key", "moved", "half"),
    [
        ("p", "ArrowUp", "0.1", "50"),
        ("eta", "ArrowUp", "0.05", "0.5"),
        ("alpha", "ArrowDown", "0.99", "0.5"),
    ],
)
def test_sliders_and_fields_agree_and_bad_numbers_are_undone(page, name, key, moved, half):
    before = page.input_value(f"#{name}")
    for control in (f"#{name}-slider", f"#{name}"):
        choose(page, **{name: float(before) if name == "p" else before})
        page.press(control, key)
        assert page.input_value(f"#{name}") == page.input_value(f"#{name}-slider") == moved
    for bad in ("120", "-3", ""):  # The first passes through numbers that are in range.
        retype(page, f"#{name}", bad)
        page.press(f"#{name}", "Tab")
        assert page.input_value(f"#{name}") == moved
        assert page.inner_text(f".slider:has(#{name}) .problem").startswith("Give a number from")
    retype(page, f"#{name}", half)
    assert page.input_value(f"#{name}-slider") == half
    assert page.evaluate(f"() => viewer.settings.{name}") == 0.5


def test_p_is_typed_in_percent_with_any_number_of_decimals(page):
    for typed in ("12", "9.32", "0.032"):
        retype(page, "#p", typed)
        page.press("#p", "Tab")
        assert page.input_value("#p") == typed
        assert page.evaluate("() => viewer.settings.p") == pytest.approx(float(typed) / 100)


def test_a_drag_paints_an_unbroken_line_on_both_lattices(page):
    choose(page, start="uniform", brush=0)
    page.mouse.move(*place_of(page, 5, 50))
    page.mouse.down()
    page.mouse.move(*place_of(page, 40, 50))
    page.mouse.up()
    page.mouse.move(*place_of(page, 40, 10))
    expected = np.full((64, 64), -1)
    expected[5:41, 50] = 1
    assert (spins(page) == expected).all()
    assert (spins(page, "second") == expected).all()

    choose(page, ink="background", brush=0.06)
    page.mouse.click(*place_of(page, 20, 50))
    expected[17:24, 50] = -1
    assert (spins(page) == expected).all()


@pytest.mark.usefixtures("chromium_only")
def test_two_fingers_paint_and_do_not_scroll(open_report):
    page = open_report(RESULT, has_touch=True, viewport={"width": 380, "height": 700})
    choose(page, size=32, start="uniform", brush=0)
    touches = page.context.new_cdp_session(page)
    strokes = [
        [dict(zip("xy", place_of(page, x, y, 32), strict=True), id=x) for x in (4, 20)]
        for y in (3, 15, 28)
    ]
    scrolled = page.evaluate("() => scrollY")
    for kind, points in zip(("Start", "Move", "Move", "End"), (*strokes, []), strict=True):
        touches.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    expected = np.full((32, 32), -1)
    expected[[4, 20], 3:29] = 1
    assert (spins(page) == expected).all()
    assert page.evaluate("() => scrollY") == scrolled


def test_the_trace_follows_the_magnetization(page):
    start = spins(page)
    blank = page.eval_on_selector("#trace", "(canvas) => canvas.toDataURL()")
    step(page, 12)
    traced = page.evaluate("() => viewer.trace.records.map(({ values }) => values[0])")
    expected = [simulate(C, start, time, engine="reference").mean() for time in range(13)]
    assert traced == pytest.approx(expected)
    assert page.text_content("#first .magnetization") == f"m = −{-expected[-1]:.3f}"
    assert page.eval_on_selector("#trace", "(canvas) => canvas.toDataURL()") != blank


def test_the_second_rule_comes_from_the_catalogue_or_is_pasted_or_is_none(page):
    page.select_option("#second select", label="D")
    assert_runs(page, Rule.parse("D"), "second")

    rule = random_rule(2)
    digits = str(rule)
    page.select_option("#second select", "paste")
    for text, problem in ((digits[1:], "511 digits"), ("B3/S23", "other characters")):
        page.fill("#second textarea", text)
        assert problem in page.text_content("#second .problem")
        assert not page.is_visible("#second canvas")
    page.fill("#second textarea", f'"\\seqsplit{{{digits[:200]} \n{digits[200:]}}}"')
    assert page.text_content("#second .problem") == ""
    assert_runs(page, rule, "second")

    page.select_option("#second select", "none")
    assert not page.is_visible("#second canvas")
    assert_runs(page, C)


@pytest.mark.usefixtures("chromium_only")
def test_flipped_entries_run_and_are_copied_and_undone(open_report):
    page = open_report(RESULT, permissions=["clipboard-read", "clipboard-write"])
    choose(page, size=64, p=0)
    page.click("#first .edit")
    # Entry 43 has +1 at (−1, −1), (−1, 0), (0, −1) and (0, 1).
    page.get_by_label("Entry 43: −+− / +−− / ++−").click()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Space")
    edited = C.flipped([43, 44])
    assert page.text_content("#first .remark") == "2 entries flipped"
    assert_runs(page, edited)
    for section, rule in (("#editor", edited), ("#rules", C)):
        page.click(f"{section} [data-copy]")
        page.wait_for_selector(f"{section} :text('Copied')")
        assert page.evaluate("() => navigator.clipboard.readText()") == str(rule)
    page.click("#revert")
    assert_runs(page, C)
    page.click("#second .edit")
    assert page.text_content("#digits") == str(Rule.parse("toom"))


def test_with_no_clipboard_the_string_is_selected(page):
    page.evaluate("() => { navigator.clipboard.writeText = () => Promise.reject(); }")
    page.click("#rules [data-copy]")
    assert page.evaluate("() => getSelection().toString()") == str(C)


def test_a_threshold_or_a_point_of_the_evidence_sets_the_noise(page):
    def noise():
        return [page.input_value(f"#{name}") for name in ("p", "eta", "sign", "update")]

    choose(page, update="async")
    page.get_by_role("button", name="Run there").last.click()
    assert noise() == ["11", "-1", "-1", "sync"]
    page.get_by_role("button", name="1%, +1").click()
    assert noise() == ["1", "1", "1", "sync"]


def test_the_worst_noise_writes_the_islands_symbol_until_the_user_chooses(page):
    choose(page, noise="worst", p=1)
    for sign in (-1, 1, -1):
        choose(page, sign=sign)
        step(page)
        assert (spins(page) == sign).all()
    choose(page, writes="symbol 0")
    choose(page, sign=1)
    step(page)
    assert (spins(page) == -1).all()


def test_a_painting_outlasts_other_choices_and_clearing_it_can_be_undone(page):
    choose(page, start="random", brush=0.14)
    plain = spins(page)
    page.mouse.click(*place_of(page, 12, 50))
    painted = spins(page)
    assert (painted != plain).any()
    step(page, 2)
    for pane, name in (("second", "D"), ("first", "A")):
        page.select_option(f"#{pane} select", label=name)
        assert (spins(page) == painted).all() and (spins(page, "second") == painted).all()
    for label, expected in (("Clear", plain), ("Restore", painted)):
        page.get_by_role("button", name=f"{label} the painting").click()
        assert (spins(page) == expected).all()

    choose(page, start="uniform")
    assert (spins(page) == -1).all()
    page.get_by_role("button", name="Restore the painting").click()
    page.click("#restart")
    page.get_by_role("button", name="Run there").first.click()
    assert (spins(page)[40:60, 190:210] == 1).all()  # on a lattice four times as wide


def test_flipped_entries_outlast_run_there_and_a_visit_to_another_rule(page):
    page.click("#first .edit")
    page.get_by_label("Entry 0:").click()
    page.get_by_role("button", name="Run there").first.click()
    assert page.text_content("#first .remark") == "1 entry flipped"
    page.select_option("#first select", label="C")
    assert page.text_content("#first .remark") == ""
    page.select_option("#first select", label="mine")
    choose(page, size=64, p=0)
    assert_runs(page, C.flipped([0]))


def test_a_rule_is_pasted_as_the_csv_files_give_it(open_report):
    rule, turns = random_rule(3), cycle(random_rule(4), random_rule(5))
    page = open_report(evaluation(entry("mine", C), entry("turns", turns)))
    choose(page, size=32, p=0)
    page.select_option("#second select", "paste")
    for pasted in (rule, turns):
        row = csv_text([{"name": "MAP of mine", "p_c": 0.1, "rule": str(pasted)}]).splitlines()[1]
        for text in (row, row.split(",", 2)[2]):
            page.fill("#second textarea", text)
            assert page.text_content("#second .problem") == ""
            assert_runs(page, pasted, "second")
    page.fill("#second textarea", f"{map_string(C)}==:T64,64")
    assert_runs(page, C, "second")
    for text, problem in (
        (map_string(C)[:-1], "85 characters"),
        (f"cycle({C},{turns})", "not one of this report"),
    ):
        page.fill("#second textarea", text)
        assert problem in page.text_content("#second .problem")


def test_a_rule_that_cannot_run_says_why(open_report):
    wide = {"name": "wide", "rule": "network:4:abc", "channels": 4}
    page = open_report(evaluation(wide, entry("mine", C)))
    assert running_rule(page) == "wide"
    assert "does not hold this rule" in page.inner_text("#first .absent")
    step(page)
    page.select_option("#first select", label="mine")
    choose(page, size=64, p=0)
    assert_runs(page, C)
