"""The verdict and the worst noise, where errors are not independent."""

import numpy as np
import pytest

from evaluation import classify, decide, worst_noise_threshold
from evaluation.sampling.stored_symbols import StoredSymbols
from nca import Bursts, Edges, Perturbation, Rule, Scheme

TOOM = Rule.parse("toom")


class Cold(Perturbation):
    """Sets a fifth of the sites to −1 in every step, whatever p is."""

    adds_to_noise = True

    def overwrite(self, step, cells, rng, run):
        return rng.random(cells.shape) < 0.2, 0


@pytest.mark.parametrize("name", ["toom", "levels(toom,3)"])
def test_no_proof_is_used_under_a_perturbation(name):
    found = decide(Rule.parse(name), perturbation=Bursts(2))
    assert str(found) == "a memory under 2×2 bursts, by simulation"
    assert found.certificate is None and "assumes independent noise" in found.reason


@pytest.mark.parametrize("perturbation", [Cold(), Edges("held")], ids=str)
def test_a_perturbation_that_stays_as_p_falls_can_rule_a_memory_out(perturbation):
    found = decide(TOOM, windows=False, perturbation=perturbation)
    assert found.memory is False and found.trials[-1].p == 0


@pytest.mark.extended
def test_a_slow_invasion_from_an_open_edge_is_not_overlooked():
    invaded, unharmed = (
        decide(rule, perturbation=Edges("open")) for rule in (TOOM, Rule.parse("record"))
    )
    assert invaded.memory is None and "slowly invades" in invaded.reason
    assert unharmed.memory is True


def test_symmetry_spares_a_sign_only_if_the_perturbation_shares_it():
    harms = [StoredSymbols(TOOM, Scheme(), one).distinct_harms for one in (Bursts(2), Cold())]
    assert harms == [((1,),), ((1,), (0,))]


@pytest.mark.extended
def test_the_answer_names_its_perturbation():
    verdict = classify(TOOM, perturbation=Bursts(2))
    assert verdict.headline().startswith("Under 2×2 bursts, a memory") and not verdict.certified


def test_bursts_lower_the_worst_noise_threshold():
    plain, bursts = (
        worst_noise_threshold(TOOM, sizes=[48], perturbation=one) for one in (None, Bursts(2))
    )
    assert bursts.p_c < plain.p_c - 3 * np.hypot(plain.error, bursts.error)
    assert "2×2 bursts" in bursts.under
