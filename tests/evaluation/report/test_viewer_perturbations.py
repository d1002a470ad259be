"""The viewer's perturbations, read from its pixels, against those of the reference engine."""

import numpy as np
import pytest

from nca import Adaptive, Bursts, Edges, Ensemble, Rule, Scheme, Simulation, Stuck
from nca.rules.neighbourhood import moore, von_neumann
from nca.runs.perturbations import description_of
from tests.evaluation.report.samples import Heat, random_network, threshold
from tests.evaluation.report.screen import choose, states, step
from tests.evaluation.report.test_viewer_dynamics import assert_rate
from tests.evaluation.report.test_viewer_kinds import ROTATING, constant

pytestmark = [pytest.mark.extended, pytest.mark.parametrize("browser", ["chromium"], indirect=True)]


def in_python(rule, start, steps, scheme=None, **settings):
    """The states (steps, replicas, X, Y) after each step."""
    ensemble = Ensemble(rule, start, as_states=True, **settings)
    engine = Simulation([ensemble], scheme or Scheme(), engine="reference")
    return np.array([(engine.shares(1), engine.states())[1] for _ in range(steps)])


def in_the_page(page, rule, steps):
    return np.array([(step(page), states(page, rule))[1] for _ in range(steps)])


@pytest.mark.parametrize("boundary", ["open", "held"])
def test_edges_equal_the_engines_bit_for_bit(view, boundary):
    page = view(rule := random_network(moore(2)))
    choose(page, start="random")
    start = states(page, rule)
    choose(page, perturbation=f"{boundary} edges")
    expected = in_python(rule, start, 3, perturbation=Edges(boundary))[:, 0]
    assert (in_the_page(page, rule, 3) == expected).all()


@pytest.mark.parametrize("eta", [0, 1])
def test_the_wrong_symbol_is_the_engines_and_follows_the_blinking(view, eta):
    page = view(ROTATING)
    choose(page, start="uniform", eta=eta)
    start = states(page, ROTATING)
    choose(page, perturbation="held edges")
    expected = in_python(ROTATING, start, 3, perturbation=Edges("held"), eta=eta)[:, 0]
    assert (in_the_page(page, ROTATING, 3) == expected).all()


def test_stuck_sites_are_wrong_from_the_start_and_stay_so_within_a_sweep(view):
    page = view(rule := Rule([0, 1], offsets=[(1, 0)]))
    choose(page, size=128, start="uniform", sign=-1, share=20, perturbation="stuck")
    stuck = states(page, rule) == 0
    assert_rate(stuck, 0.2)
    assert (states(page, rule, "second") == states(page, rule)).all()
    step(page)
    assert ((states(page, rule) == 0) == stuck | np.roll(stuck, -1, 0)).all()

    # A site that copies a stuck one is wrong once it has been updated, whatever the order.
    choose(page, update="async", perturbation="stuck")
    stuck = states(page, rule) == 0
    step(page)
    assert_rate(states(page, rule)[np.roll(stuck, -1, 0) & ~stuck] == 0, 1 - np.exp(-1))


def test_independent_noise_goes_on_beside_stuck_sites_unless_they_are_alone(view):
    page = view(rule := constant(0, 2))
    choose(page, size=128, start="uniform", p=0.1, eta=1, share=20)
    for name, share in (("stuck", 1 - 0.9 * 0.8), ("stuck alone", 0.1)):
        choose(page, perturbation=name)
        step(page)
        assert_rate(states(page, rule) == 1, share)


@pytest.mark.parametrize(("side", "duration", "alpha"), [(2, 1, 1), (3, 2, 0.5)])
def test_bursts_have_the_engines_correlations_in_space_and_time(view, side, duration, alpha):
    page, noise = view(rule := constant(1, 3)), {"p": 0.4, "eta": 0.3}
    choose(page, size=128, start="uniform", alpha=alpha, **noise)
    start = states(page, rule)
    choose(page, perturbation="bursts", side=side, duration=duration)
    bursts = {"perturbation": Bursts(side, duration), "replicas": 24}
    expected = in_python(rule, start, 3, Scheme("sync", alpha), **bursts, **noise)
    marked = np.concatenate([in_the_page(page, rule, 3)[:, None], expected], axis=1) == 2
    lags = [(t, x, y) for t in range(3) for x in range(4) for y in range(4)]
    pairs = [(marked[0] & np.roll(marked[t], (x, y), (1, 2))).mean(axis=(1, 2)) for t, x, y in lags]
    seen, others = np.array(pairs)[:, 0], np.array(pairs)[:, 1:]
    assert (np.abs(seen - others.mean(axis=1)) < 4.5 * others.std(axis=1, ddof=1)).all()


def test_adaptive_noise_writes_the_symbol_and_spares_the_hidden_channel(view):
    page = view(rule := Rule([0, 1, 2, 3], offsets=[(0, 0)]))
    choose(page, size=64, start="random", eta=1, p=1, perturbation="adaptive")
    start = states(page, rule)
    expected = in_python(rule, start, 1, p=1, eta=1, perturbation=Adaptive())[:, 0]
    assert set(expected.flat) == {1, 3}
    assert (in_the_page(page, rule, 1) == expected).all()
    choose(page, p=0.3, perturbation="adaptive")
    step(page)
    assert_rate(states(page, rule)[start == 0] == 1, 0.3)


def test_run_there_takes_the_perturbation_of_its_threshold(view):
    measured = {
        Bursts(3, 4): {"perturbation": "bursts", "side": "3", "duration": "4"},
        Stuck(0.002): {"perturbation": "stuck", "share": "0.2"},
        Edges("held"): {"perturbation": "held edges"},
        "": {"perturbation": "none"},
    }
    thresholds = [threshold(0.05, 1.0, perturbation=str(one)) for one in measured]
    page = view(Rule.parse("toom").on(von_neumann(2)), thresholds=thresholds)
    for number, controls in enumerate(measured.values()):
        page.get_by_role("button", name="Run there").nth(number).click()
        assert {name: page.input_value(f"#{name}") for name in controls} == controls
        assert page.is_visible("#side") == ("side" in controls)


def test_the_viewer_opens_under_the_results_perturbation_unless_it_is_a_users_own(view):
    found = {"thresholds": [threshold(0.05, 1.0)]}
    page = view(Rule.parse("C"), perturbation=description_of(Bursts(3)), **found)
    assert (page.input_value("#perturbation"), page.input_value("#side")) == ("bursts", "3")
    page = view(Rule.parse("C"), perturbation=description_of(Heat("<img src=x>")), **found)
    assert page.input_value("#perturbation") == "none"
    assert "cannot run Heat(label='<img src=x>')" in page.inner_text("#viewer")
    assert page.get_by_role("button", name="Run there").count() == page.locator("img").count() == 0
