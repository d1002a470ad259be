import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.sampling.counts import Counts
from evaluation.thresholds import erasure_curves
from evaluation.thresholds.phase_diagram import phase_diagram, refined
from nca import InputError, Rule

ROWS, COLUMNS = np.indices((41, 50))
SMALL = {"size": 16, "p_max": 0.3, "p_step": 0.02, "eta_step": 0.5}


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
    diagram = phase_diagram(Rule.parse("toom"), **SMALL)
    _, lows, highs = np.array(diagram.windows()).T
    assert (lows == 0).all()
    assert highs[0] < highs[1] < highs[2] > highs[3] > highs[4]
    assert diagram.tip() == (highs[2], 0)


def test_a_rule_that_erases_nothing_has_no_phase():
    diagram = phase_diagram(Rule.parse("identity"), **SMALL)
    assert (diagram.windows(), diagram.tip()) == ([], None)


def test_a_second_run_reads_its_counts(monkeypatch):
    counts, rule = Counts(), Rule.parse("C")
    first = phase_diagram(rule, counts=counts, **SMALL)
    monkeypatch.setattr(erasure_curves, "erases", lambda _, points, **__: points and pytest.fail())
    assert (phase_diagram(rule, counts=counts, **SMALL).memory == first.memory).all()


@pytest.mark.parametrize("bad", [{"eta_step": 0.3}, {"p_step": 0.4}, {"p_max": 2}, {"alpha": 0}])
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))}"):
        phase_diagram(Rule.parse("C"), **bad)


def test_the_noise_stabilized_sliver_of_d_shows():
    diagram = phase_diagram(Rule.parse("D"), shapes=["disc"], p_max=0.26, p_step=0.02, eta_step=0.2)
    windows = {eta: (low, high) for eta, low, high in diagram.windows()}
    assert windows.keys() == {1, 0.8, 0.6, 0.4, 0.2}
    known = {
        1: (0.04, 0.08),
        0.8: (0.06, 0.08),
        0.6: (0.08, 0.1),
        0.4: (0.14, 0.14),
        0.2: (0.22, 0.22),
    }
    for eta, window in known.items():
        assert windows[eta] == pytest.approx(window, abs=0.021)  # one point of the grid


@pytest.mark.slow
def test_a_fine_grid_follows_the_sliver_of_d_almost_to_the_papers_tip():
    p, eta = phase_diagram(Rule.parse("D"), eta_step=0.005).tip()
    assert 0.33 < p < 0.4
    assert 0.08 < eta < 0.12
