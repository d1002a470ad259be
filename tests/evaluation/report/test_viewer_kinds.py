"""The viewer on cycles, mixes, codes and blinking rules, against the Python engine."""

import numpy as np
import pytest

from nca import Ensemble, Noise, Rule, Simulation
from nca.rules import cycle, mix
from tests.evaluation.report.samples import random_rule, threshold
from tests.evaluation.report.screen import choose, clock, place_of, states, step
from tests.evaluation.report.test_viewer_dynamics import assert_rate


def table(count, seed=0, **code):
    return Rule(np.random.default_rng(seed).integers(count, size=count**9), **code)


def constant(state, count):
    return Rule(np.full(count**9, state))


ROTATING = Rule((Rule.parse("toom3").table + 1) % 3)  # blinks with period 3


@pytest.mark.parametrize(
    "make",
    [
        lambda: table(3),
        lambda: table(4),
        lambda: table(4, codewords=(2, 1)),
        lambda: cycle(*map(random_rule, (0, 1, 1))),
        lambda: cycle(*(table(3, seed, codewords=(2, 0)) for seed in (0, 1))),
    ],
    ids=["three symbols", "hidden channel", "two rails", "cycle", "cycle with a spare state"],
)
def test_noiseless_steps_equal_the_engine(view, make):
    page = view(rule := make())
    choose(page, start="random")
    start = states(page, rule)
    assert set(start.flat) == set(rule.codewords)
    step(page, 5)
    engine = Simulation([Ensemble(rule, start, as_states=True)], engine="reference")
    engine.shares(1, every=5)
    assert (states(page, rule) == engine.states()[0]).all()
    assert page.locator("#first .swatch").count() == rule.states
    assert page.is_disabled("#first .edit")


def test_a_mix_tosses_a_fair_coin_at_each_update(view):
    page = view(rule := mix(constant(1, 3), constant(2, 3)))
    for update, reached in (("sync", 1), ("async", 1 - np.exp(-1))):
        choose(page, size=128, start="uniform", update=update, p=0.2, eta=-1)
        step(page)
        first = states(page, rule)
        for state in (1, 2):
            assert_rate(first == state, 0.4 * reached)
    choose(page, update="sync", p=0)
    step(page)
    first = states(page, rule)
    step(page)
    assert_rate(first == states(page, rule), 0.5)


@pytest.mark.parametrize("count", [3, 4])
def test_the_papers_noise_writes_each_state_at_its_rate(view, count):
    page = view(rule := constant(1, count))
    for eta in (0.5, -0.3):
        choose(page, p=0.6, eta=eta, size=128)
        step(page)
        for state, chance in enumerate(Noise(1, eta).chances(count)[0]):
            assert_rate(states(page, rule) == state, 0.6 * chance + 0.4 * (state == 1))


def test_the_worst_noise_and_the_brush_follow_the_blinking(view):
    page = view(ROTATING)
    choose(page, noise="worst", p=1, writes="symbol 1")
    for expected in (2, 0, 1, 2):
        step(page)
        assert (states(page, ROTATING) == expected).all()
        assert page.text_content("#first .magnetization") == "0: 0%, 1: 100%, 2: 0%"
    choose(page, ink="symbol 2", brush=0)
    page.mouse.click(*place_of(page, 3, 4, 32))
    assert states(page, ROTATING)[3, 4] == 0
    for settings in ({"writes": "state 1"}, {"writes": "symbol 1", "alpha": 0.999}):
        choose(page, **settings)
        step(page, 3)
        assert (states(page, ROTATING) == 1).all()


def test_a_blinking_rule_is_drawn_once_a_period(view):
    page = view(ROTATING)
    assert page.is_visible("#warning")
    step(page)
    page.click("#play")
    page.wait_for_function("() => viewer.time > 4")
    page.click("#play")
    assert clock(page) % 3 == 0


def test_a_threshold_under_the_worst_noise_sets_that_noise(view):
    found = threshold(0.05, None, noise="worst", written=[1, 0])
    page = view(Rule.parse("blinking_A"), thresholds=[found])
    page.get_by_role("button", name="Run there").click()
    settings = [page.input_value(f"#{name}") for name in ("p", "noise", "writes", "sign")]
    assert settings == ["5", "worst", "symbol 0", "-1"]
    page.select_option("#second select", label="toom3")
    page.get_by_role("button", name="Run there").click()
    assert page.input_value("#sign") == "0,1"


def test_a_binary_rule_beside_one_of_three_symbols_has_its_island_too(view):
    page = view(rule := Rule.parse("toom3"))
    choose(page, sign="1,2")
    step(page, 9)
    assert ((states(page, rule) == 1) == (states(page, Rule.parse("toom"), "second") == 0)).all()
    assert set(states(page, rule).flat) == {1, 2}
