"""The viewer's dynamics, read from its pixels, against the Python engine and against theory."""

import numpy as np
import pytest

from evaluation.thresholds.erasure_trial import ROOM
from nca import Rule, simulate
from nca.engines.islands import island
from nca.engines.noise import flip_probabilities
from tests.evaluation.report.samples import entry, evaluation, random_rule, threshold
from tests.evaluation.report.screen import choose, spins, step

ALWAYS_UP = Rule(np.ones(512))


def result_of(rule):
    return evaluation(entry("mine", rule))


def assert_rate(events, chance):
    assert abs(events.mean() - chance) <= 4 * np.sqrt(chance * (1 - chance) / events.size)


def test_noiseless_steps_equal_the_engine_for_an_asymmetric_rule(open_report):
    rule = random_rule(0)
    assert len({*rule.symmetries(), *rule.dual().symmetries()}) == 16
    page = open_report(result_of(rule))
    for size in (32, 256):
        choose(page, p=0, start="random", size=size)
        start = spins(page)
        step(page, 7)
        for pane, running in (("first", rule), ("second", Rule.parse("toom"))):
            expected = simulate(running, start, 7, engine="reference")[0]
            assert (spins(page, pane) == expected).all()


def test_islands_are_those_of_the_engine(open_report):
    page = open_report(result_of(Rule.parse("C")))
    for shape, sign in (("square", 1), ("disc", -1)):
        choose(page, size=64, start=shape, sign=sign)
        assert (spins(page) == island(64, shape, (64 / ROOM) ** 2, sign)).all()


# C's erasure thresholds, as docs/reproduction.md has them.
@pytest.mark.extended
@pytest.mark.parametrize(("eta", "p_c"), [(1, 0.0932), (-1, 0.124)])
def test_run_there_erases_the_island_below_the_threshold_and_not_above(open_report, eta, p_c):
    page = open_report(evaluation(entry("C", Rule.parse("C"), thresholds=[threshold(p_c, eta)])))
    page.select_option("#second select", "none")
    choose(page, size=32, start="uniform")
    for factor, erased in ((0.9, True), (1.1, False)):
        page.get_by_role("button", name="Run there").click()
        choose(page, p=factor * p_c)
        assert (eta * spins(page)[112:144, 112:144] > 0).all()
        for _ in range(20):
            page.evaluate("() => { for (let n = 0; n < 128; n++) viewer.step(); viewer.draw(); }")
            # The noise alone never fills a block of 16×16 sites.
            blocks = (eta * spins(page) > 0).reshape(16, 16, 16, 16).mean(axis=(1, 3))
            if not 0 < (share := (blocks > 0.9).mean()) < 0.5:
                break
        assert share == 0 if erased else share >= 0.5


def test_noise_flips_spins_at_the_defined_rates(open_report):
    page = open_report(result_of(Rule.parse("identity")))
    for p, eta in ((0.2, 0), (0.3, 0.6), (0.1, -1), (1, 1)):
        choose(page, p=p, eta=eta, start="random")
        start = spins(page)
        step(page)
        flipped = spins(page) != start
        raised, lowered = flip_probabilities(p, eta)
        assert_rate(flipped[start < 0], raised)
        assert_rate(flipped[start > 0], lowered)


def test_alpha_chooses_sites_and_the_others_feel_no_noise(open_report):
    page = open_report(result_of(ALWAYS_UP))
    for alpha, p, eta in ((0.3, 0, 0), (0.3, 1, 1), (0.6, 0.5, -1), (0, 1, 1)):
        choose(page, alpha=alpha, p=p, eta=eta, start="uniform")
        step(page)
        assert_rate(spins(page) > 0, alpha * (1 - flip_probabilities(p, eta)[1]))


def test_an_asynchronous_sweep_draws_sites_with_replacement(open_report):
    page = open_report(result_of(ALWAYS_UP))
    choose(page, alpha=0.2, update="async", p=0.4, eta=-0.5, start="uniform")
    assert page.is_disabled("#alpha")
    step(page)
    assert_rate(spins(page) > 0, (1 - np.exp(-1)) * (1 - flip_probabilities(0.4, -0.5)[1]))


@pytest.mark.parametrize(("update", "alpha"), [("async", 1), ("sync", 0.5)])
def test_random_updates_give_the_statistics_of_the_engine(open_report, update, alpha):
    """Correlations with the start tell the neighbours apart, and old values from new ones."""
    rule, replicas, noise = Rule.parse("C"), 48, {"p": 0.1, "eta": 0.4}
    page = open_report(result_of(rule))
    choose(page, size=64, start="random", alpha=alpha, update=update, **noise)
    start = spins(page)
    step(page, 2)
    options = {"update": update, "alpha": alpha, "replicas": replicas, "engine": "reference"}
    lattices = np.array([spins(page), *simulate(rule, start, 2, **options, **noise)])
    shifts = [(x, y) for x in range(-2, 3) for y in range(-2, 3)]
    patterns = [np.ones_like(start), *(np.roll(start, shift, (0, 1)) for shift in shifts)]
    overlaps = np.array([(lattices * pattern).mean(axis=(1, 2)) for pattern in patterns])
    seen, expected = overlaps[:, 0], overlaps[:, 1:]
    assert (np.abs(seen - expected.mean(axis=1)) < 4.5 * expected.std(axis=1, ddof=1)).all()


def test_both_lattices_feel_the_same_noise(open_report):
    page = open_report(result_of(Rule.parse("C")))
    page.select_option("#second select", label="mine")
    for update, alpha in (("sync", 0.7), ("async", 1)):
        choose(page, size=64, start="random", p=0.3, alpha=alpha, update=update)
        start = spins(page)
        step(page, 5)
        assert (spins(page) == spins(page, "second")).all()
        assert (spins(page) != start).any()
