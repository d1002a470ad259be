"""A threshold never contradicts the verdict without saying so."""

from dataclasses import replace

import pytest

from evaluation import Decision, Threshold, erasure_threshold
from evaluation.thresholds.erasure import NOT_FOUND, blank_threshold
from evaluation.thresholds.memory_gate import CONFLICT, if_memory, reconciled
from evaluation.verdict.linear_erasure import Scaling
from nca import Rule, Scheme

BLANK = Threshold("erasure", "sync", 1.0, None, None)
NONE = BLANK.noted(f"{NOT_FOUND}islands stay")
PROVED = Decision(True, "exact", "")
SIMULATED = Decision(True, "simulation", "", trials=(Scaling(True, "", 0.007, 1.0),))
WINDOW = Decision(True, "simulation", "", (0.06, 1.0), trials=(Scaling(True, "", 0.06, 1.0),))
OPEN = Decision(None, "simulation", "")


def between(p_low, p_c, eta=1.0):
    return replace(BLANK.at(p_c, 0.001, 0), eta=eta, p_low=p_low, p_low_error=0.001)


@pytest.mark.parametrize(
    ("threshold", "verdict", "beginning"),
    [
        (NONE, PROVED, CONFLICT),
        (NONE, SIMULATED, CONFLICT),
        (NONE, WINDOW, CONFLICT),
        (replace(NONE, eta=0.0), WINDOW, NOT_FOUND),
        (NONE, OPEN, "undecided"),
        (between(None, 0.1), OPEN, "it is undecided"),
        (between(None, 0.1), Decision(False, "exact", ""), CONFLICT),
        (between(None, 0.004), SIMULATED, CONFLICT),
        (between(0.02, 0.1), SIMULATED, CONFLICT),
        (between(0.02, 0.1, eta=0.0), PROVED, CONFLICT),
        (between(0.07, 0.1), WINDOW, CONFLICT),
    ],
)
def test_what_the_note_says(threshold, verdict, beginning):
    found = reconciled(threshold, verdict)
    assert found.note.startswith(beginning) and replace(found, note=threshold.note) == threshold


@pytest.mark.parametrize(
    ("threshold", "verdict"),
    [(between(None, 0.1), PROVED), (between(None, 0.1), SIMULATED), (between(0.04, 0.1), WINDOW)],
)
def test_agreement_needs_no_note(threshold, verdict):
    assert reconciled(threshold, verdict) == threshold


def test_a_search_that_finds_no_edge_says_how_far_down_it_went():
    note = erasure_threshold(Rule.parse("identity"), eta=1, sizes=[16]).note
    assert note.startswith(NOT_FOUND) and "from 0.00013 up" in note


def test_the_verdict_is_that_of_the_thresholds_own_update_rate():
    """A blinking rule is a memory only if every site is updated at every step."""

    def gated(alpha):
        blank = blank_threshold(Scheme(alpha=alpha), 1)
        rule = Rule.parse("blinking_A")
        return if_memory(rule, blank, lambda: blank.at(0.1, 0.01, 0), seed=0, engine="cpu")

    assert gated(1).p_c == 0.1 and gated(0.5).note.startswith("no memory")
