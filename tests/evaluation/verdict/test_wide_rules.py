"""The verdict on rules that read beyond their nearest neighbours, and the proof for mixes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation import classify, decide, erosion, vote
from evaluation.verdict.decision import simulated_decision
from evaluation.verdict.eroder import erosion_of_cycle, erosion_of_zero_sets
from evaluation.verdict.majority import COUNTEREXAMPLE
from nca import InputError, Rule, simulate
from nca.rules import NetworkRule, cycle, majority, mix
from nca.rules.neighbourhood import moore, von_neumann
from nca.rules.network import Layer
from tests.evaluation.verdict.test_eroder import check_certificate, families
from tests.monotone_rules import monotone_neighbour

TOOM = Rule.parse("toom")


def stretched(rule, factor):
    """The rule with all offsets multiplied, so that it runs by itself on each sublattice."""
    return Rule(rule.table, offsets=[(factor * x, factor * y) for x, y in rule.offsets])


def weighted_vote(offsets, weights, bias):
    return NetworkRule((Layer(np.array([weights]), np.array([bias])),), offsets=offsets)


@settings(max_examples=40)
@given(families(st.sampled_from([*von_neumann(1), (2, 1), (-3, 1), (-1, -2), (3, -3), (0, 3)])))
def test_flat_walls_give_the_answer_of_all_zero_sets(zero_sets):
    offsets = sorted({cell for cells in zero_sets for cell in cells})
    masks = [sum(1 << offsets.index(cell) for cell in cells) for cells in zero_sets]
    table = [all(index & mask for mask in masks) for index in range(2 ** len(offsets))]
    rule = Rule(table, offsets=offsets)
    assert erosion(rule).erodes == erosion_of_zero_sets(zero_sets).erodes
    check_certificate(erosion(rule), zero_sets)
    assert erosion(rule.dual(), -1) == erosion(rule)


def test_a_network_on_49_cells_is_tested_as_its_vote_is():
    rng, answers = np.random.default_rng(0), []
    for count in (5, 5, 5, 5, 7, 9, 27, 45, 49):
        voters = [moore(3)[cell] for cell in rng.permutation(49)[:count]]
        network = weighted_vote(moore(3), [float(cell in voters) for cell in moore(3)], 0)
        answers.append(vote(voters).erosion.erodes)
        assert erosion(network).erodes == erosion(network, -1).erodes == answers[-1]
    assert 0 < sum(answers) < len(answers)


def test_a_table_of_25_cells_is_proved_without_being_computed():
    weights = [1 + 9.0 * (cell in [(0, 0), (2, 0), (0, 2)]) for cell in moore(2)]
    rule = weighted_vote(moore(2), weights, 0.5).tabulated()
    found = decide(rule)
    assert (found.memory, found.method) == (True, "exact")
    assert "_entries" not in vars(rule)
    for sign, certificate in zip((1, -1), found.certificate, strict=True):
        for plane in certificate.half_planes:
            block = [(cell in plane.zero_set) == (sign < 0) for cell in rule.offsets]
            assert rule.next_states(np.array([block], dtype=np.uint8)) == (sign < 0)


def test_a_network_with_mixed_signs_gets_no_proof():
    with pytest.raises(InputError, match="not known"):
        erosion(weighted_vote(moore(3), [-0.01] + [1.0] * 48, 0))


def test_stretching_a_cycle_changes_no_answer():
    rng, answers = np.random.default_rng(0), []
    for _ in range(12):
        steps = [monotone_neighbour(one, rng.integers(12), rng) for one in TOOM.symmetries()[:3:2]]
        answers.append(erosion_of_cycle(steps).erodes)
        assert erosion(cycle(*(stretched(step, 3) for step in steps))).erodes == answers[-1]
    assert 0 < sum(answers) < len(answers)


def test_the_papers_vote_of_radius_two_is_no_eroder():
    rule = majority(COUNTEREXAMPLE)
    found = decide(rule, windows=False)
    assert (found.memory, found.method) == (False, "exact")
    start = np.pad(np.ones((16, 16), dtype=np.int8), 16, constant_values=-1)
    assert (simulate(rule, start, 200) > 0).any()


def test_a_symmetric_wide_vote_is_proved_to_have_no_window():
    found = decide(majority(von_neumann(2)))
    assert (found.memory, found.method) == (False, "exact")


def test_a_mix_is_proved_if_it_erodes_whichever_way_its_coins_fall():
    record = Rule.parse("record_certified")
    twin = monotone_neighbour(record, 2, np.random.default_rng(0))
    found = decide(mix(record, twin))
    assert twin != record and (found.memory, found.method) == (True, "exact")
    either, both = Rule(record.table | twin.table), Rule(record.table & twin.table)
    assert erosion(either).erodes and erosion(both, -1).erodes
    # This one erodes only because its coins are fair.
    lazy = decide(mix(TOOM, Rule.parse("identity")))
    assert (lazy.memory, lazy.method) == (True, "simulation")


@pytest.mark.parametrize("radius", [2, pytest.param(3, marks=pytest.mark.extended)])
def test_islands_grow_with_the_radius(radius):
    found = simulated_decision(stretched(TOOM, radius), update="sync")
    usual = simulated_decision(TOOM, update="sync")
    assert found.memory is True and f"islands of side {32 * radius} " in found.reason
    np.testing.assert_allclose(found.trials[0].times, usual.trials[0].times, rtol=0.25)


@pytest.mark.extended
def test_simulation_tells_wide_memories_from_the_rest():
    verdict = classify(stretched(Rule.parse("C"), 2))
    assert (verdict.sync.memory, verdict.asynchronous.memory) == (True, True)
    for rule in (majority(COUNTEREXAMPLE), majority(von_neumann(2))):
        assert simulated_decision(rule, update="sync", windows=False).memory is False
