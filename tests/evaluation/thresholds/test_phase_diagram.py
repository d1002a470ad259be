import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from evaluation.sampling.counts import Batch, Counts
from evaluation.sampling.island_trials import IslandTrials
from evaluation.thresholds.erasure_trial import ErasureTest
from evaluation.thresholds.phase_diagram import edge, phase_diagram, refined
from nca import InputError, Noise, Rule, Scheme

ROWS, COLUMNS = np.indices((41, 50))
SMALL = {"size": 32, "p_max": 0.3, "p_step": 0.02, "eta_step": 0.5}


def traced(region):
    asked = []

    def inside(nodes):
        asked.extend(nodes)
        return [region[node] for node in nodes]

    found, measured = refined(region.shape, (8, 4), inside)
    assert len(set(asked)) == len(asked) == measured.sum()
    return found, measured


@given(st.floats(0, 40), st.floats(0, 49), st.floats(7, 30), st.floats(4, 30))
def test_refinement_gives_what_the_whole_grid_would(row, column, height, width):
    region = ((ROWS - row) / height) ** 2 + ((COLUMNS - column) / width) ** 2 < 1
    found, measured = traced(region)
    assert (found == region).all()
    assert measured.mean() < 0.3


def test_a_sliver_one_node_wide_is_followed_to_its_tip():
    region = (COLUMNS == ROWS + 4) & (ROWS < 7) | (COLUMNS == 10) & (ROWS > 6) & (ROWS < 37)
    assert region[::8, ::4].sum() == 1
    assert (traced(region)[0] == region).all()


def test_tooms_phase_is_a_lobe_with_its_tip_at_no_bias():
    diagram = phase_diagram(Rule.parse("toom"), **SMALL | {"size": 64, "p_step": 0.01})
    _, lows, highs = np.array(diagram.windows()).T
    assert (lows == 0).all()
    assert highs[0] < highs[1] < highs[2] > highs[3] > highs[4]
    assert diagram.tip() == (highs[2], 0)
    for window, high in zip(diagram.boundary, highs, strict=True):
        assert (window.p_high, window.lower_edge) == (high, None)
        assert abs(window.upper_edge - (high + 0.005)) < 3 * window.upper_edge_error


@pytest.mark.parametrize("width", [0.05, 0.3, 1])  # of the transition, in steps of the grid
@pytest.mark.parametrize("outwards", [1, -1])
def test_an_edge_is_unbiased_and_its_error_is_its_scatter(width, outwards):
    rng, noises, misses, errors = np.random.default_rng(0), np.arange(41.0), [], []
    for true in rng.uniform(19, 21, size=1000):
        passes = rng.binomial(3, ndtr(outwards * (true - noises) / width))
        far, last = np.flatnonzero(passes >= 2)[[0, -1]][::outwards]
        found, error = edge(noises, far, last, outwards, lambda at, passes=passes: (passes[at], 3))
        misses.append(found - true)
        errors.append(error)
    assert abs(np.mean(misses)) < 4 * np.std(misses) / len(misses) ** 0.5
    # Unanimous trials are taken for a sharp edge, whose place between two points is least known.
    assert 0.7 < np.std(misses) / np.sqrt(np.mean(np.square(errors))) < 1.1


def test_an_edge_beyond_the_grid_or_of_single_trials_is_not_given():
    toom = Rule.parse("toom")
    for settings in ({"p_max": 0.04}, {"trials": 1}):
        window = phase_diagram(toom, **SMALL | settings).boundary[0]
        assert (window.eta, window.upper_edge, window.upper_edge_error) == (-1, None, None)


def test_a_rule_that_erases_nothing_has_no_phase():
    diagram = phase_diagram(Rule.parse("identity"), **SMALL)
    assert (diagram.windows(), diagram.tip()) == ([], None)


def test_a_second_run_reads_its_counts(monkeypatch):
    counts, rule = Counts(), Rule.parse("C")
    first = phase_diagram(rule, counts=counts, **SMALL)
    monkeypatch.setattr(IslandTrials, "start", lambda *_: pytest.fail("a trial was run again"))
    second = phase_diagram(rule, counts=counts, **SMALL)
    assert (second.memory == first.memory).all() and (second.measured == first.measured).all()
    assert second.boundary == first.boundary


@pytest.mark.parametrize(("p", "expected"), [(0.02, True), (0.3, False)])
def test_a_tie_between_two_seeds_is_settled_by_another_trial(p, expected):
    rule, counts = Rule.parse("toom"), Counts()
    problem = ErasureTest(rule, Scheme(), SMALL["size"]).problem(Noise(p, 1))
    counts.add(Batch(problem, 7, 0), {"trials": 1, "passes": int(not expected)})
    diagram = phase_diagram(rule, counts=counts, **SMALL | {"p_step": 0.01})
    assert diagram.memory[-1, round(100 * p)] == expected
    assert counts.total(problem)["trials"] == 3


@pytest.mark.parametrize(
    "bad", [{"eta_step": 0.3}, {"p_step": 0.4}, {"p_max": 2}, {"alpha": 0}, {"trials": 0}]
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))}"):
        phase_diagram(Rule.parse("C"), **bad)


def test_the_noise_stabilized_sliver_of_d_shows():
    diagram = phase_diagram(Rule.parse("D"), shapes=["disc"], p_max=0.26, p_step=0.02, eta_step=0.2)
    windows = {eta: (low, high) for eta, low, high in diagram.windows()}
    assert windows.keys() >= {1, 0.8, 0.6, 0.4, 0.2} and min(windows) >= 0
    # Here a separate simulator erases discs within 8L steps; with time to spare the range is wider.
    for eta, p in [(1, 0.04), (0.8, 0.06), (0.6, 0.08), (0.6, 0.1), (0.4, 0.14), (0.2, 0.22)]:
        assert 0 < windows[eta][0] <= p <= windows[eta][1]
    assert windows[0.2][0] > windows[1][1]
    assert all(0 < one.lower_edge < (one.upper_edge or 0.26) for one in diagram.boundary)


@pytest.mark.slow
def test_a_fine_grid_follows_the_sliver_of_d_almost_to_the_papers_tip():
    p, eta = phase_diagram(Rule.parse("D"), eta_step=0.005).tip()
    assert 0.33 < p < 0.4
    assert 0.08 < eta < 0.12
