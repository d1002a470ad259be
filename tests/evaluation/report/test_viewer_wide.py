"""The viewer on wide rules, networks, levels and clocks, against the reference engine."""

import numpy as np
import pytest

from evaluation.thresholds.erasure_trial import ROOM
from nca import Ensemble, Rule, Simulation
from nca.engines.islands import vortex_pair
from nca.rules import clock, cycle, levels, mix
from nca.rules.neighbourhood import moore, von_neumann
from tests.evaluation.report.samples import random_network, threshold
from tests.evaluation.report.screen import choose, states, step

LOPSIDED = [(-3, 1), (0, 0), (1, -2), (2, 3), (3, 0)]
VOTE = "maj[(-3,1),(0,1),(1,-2),(2,3),(3,0)]"  # it does not read the site itself


def table(count, offsets):
    return Rule(
        np.random.default_rng(0).integers(count, size=count ** len(offsets)), offsets=offsets
    )


RULES = {
    "a table of radius 3": lambda: table(2, LOPSIDED),
    "a table of one cell": lambda: Rule([1, 0], offsets=[(2, -3)]),
    "a table of five states": lambda: table(5, LOPSIDED),
    "a table of twenty states": lambda: table(20, LOPSIDED[:3]),
    "a table with repeated pieces": lambda: table(2, LOPSIDED[1:3]).on([*von_neumann(2), (1, -2)]),
    "a 5×5 table as its network": lambda: random_network(moore(2)).tabulated(),
    "an odd 7×7 network": lambda: random_network(moore(3), "leaky_relu", symmetric=True),
    "a residual network": lambda: random_network(moore(3), "tanh", residual=True),
    "a network of two channels": lambda: random_network(moore(2), outputs=2),
    "a one-hot network": lambda: random_network(moore(1), outputs=9, one_hot=True),
    "Larger than Life": lambda: Rule.parse("R3,C0,M0,S20..25,B22..27,NM"),
    "a cycle of two radii": lambda: cycle(random_network(moore(2)), Rule.parse("C")),
    "levels": lambda: levels(Rule.parse("record_certified"), 256),
    "levels of a network": lambda: levels(random_network(moore(3), monotone=True), 7),
    "an even clock": lambda: clock(Rule.parse(VOTE), 256),
    "a small even clock": lambda: clock(Rule.parse("toom"), 4),
    "an odd clock of a cycle": lambda: clock(Rule.parse("R3_sync"), 9),
}


QUICK = ("a table of radius 3", "an odd 7×7 network", "an even clock")


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.extended] * (name not in QUICK)) for name in RULES],
)
def test_noiseless_steps_equal_the_reference_engine(view, name):
    page = view(rule := RULES[name]())
    choose(page, start="random")
    engine = Simulation([Ensemble(rule, states(page, rule), as_states=True)], engine="reference")
    for steps in (1, 2):
        step(page, steps)
        engine.shares(1, every=steps)
        assert len(np.unique(engine.states())) > 1
        assert (states(page, rule) == engine.states()[0]).all()


@pytest.mark.extended
def test_a_mix_of_two_radii_takes_either_rule_at_each_site(view):
    near, far = (Rule([0, 1], offsets=[offset]) for offset in ((1, 0), (-2, 3)))
    page = view(rule := mix(near, far))
    choose(page, start="random", size=64)
    start = states(page, rule)
    step(page)
    by_near, by_far = np.roll(start, -1, 0), np.roll(start, (2, -3), (0, 1))
    seen, differ = states(page, rule), by_near != by_far
    assert (seen == by_near)[~differ].all()
    assert abs((seen == by_near)[differ].mean() - 0.5) < 4 * 0.5 / np.sqrt(differ.sum())


@pytest.mark.extended
def test_a_clock_starts_from_the_vortices_of_the_erasure_test_and_erases_them(view):
    page = view(rule := clock(Rule.parse("toom"), 256))
    choose(page, size=64, start="vortices")
    turns = vortex_pair(64, (64 / ROOM) ** 2, 0)
    assert (states(page, rule) == np.rint(256 * turns) % 256).all()
    step(page, 64)
    assert not states(page, rule).any()
    assert page.text_content("#first .magnetization") == "m = 1.000 at 0°"
    page.select_option("#first select", label="C")
    assert page.input_value("#start") == "square"
    assert page.get_attribute("#start [value=vortices]", "hidden") is not None


def test_many_symbols_have_short_menus_and_say_what_does_not_apply(view):
    page = view(levels(Rule.parse("toom"), 256))
    islands = ["255 on 0", "0 on 255", "128 on 0", "64 on 0", "1 on 0"]
    assert page.locator("#sign option").all_text_contents() == islands
    assert page.locator("#first .swatch").count() == 5
    assert page.text_content("#first .magnetization") == "mean level 15.9"
    assert "Only a table of 512 entries" in page.inner_text("#first")
    assert "Only a table" not in page.inner_text("#second")
    assert "It has no MAP string" in page.inner_text("#rules")


@pytest.mark.extended
def test_run_there_sets_the_written_angle_against_its_opposite_and_a_large_enough_lattice(view):
    found = threshold(0.05, None, noise="worst", written=[3], sizes=[96, 384])
    page = view(clock(Rule.parse("toom"), 12), thresholds=[found])
    page.get_by_role("button", name="Run there").click()
    chosen = [page.text_content(f"#{name} option:checked") for name in ("sign", "writes", "size")]
    assert chosen == ["90° on 270°", "90°", "512 × 512"]
