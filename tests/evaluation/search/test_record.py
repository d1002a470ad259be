import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.search.polish import SHAPES, open_moves
from evaluation.search.record import search_record
from evaluation.search.twisted_symmetry import SYMMETRIES, orbits, symmetrized
from evaluation.tasks.findings import Context
from evaluation.tasks.record import measure_set
from evaluation.thresholds.erasure import erases, erasure_threshold, quick_thresholds
from evaluation.verdict.decision import classify
from nca import InputError, Rule
from nca.rules import load_rules

RECORDS = {
    "record": ("sync", 0.1404),
    "record_certified": ("sync", 0.1394),
    "record_async": ("async", 0.0990),
}


def worst(rule):
    return min(quick_thresholds(rule), key=lambda threshold: threshold.p_c)


@given(st.sampled_from(SYMMETRIES[1:]), st.integers(0, 10**6))
def test_a_symmetric_rule_is_a_lattice_image_of_its_dual_and_stays_so(symmetry, seed):
    rng = np.random.default_rng(seed)
    rule = symmetrized(Rule(rng.integers(0, 2, 512)), symmetry)
    moves = orbits(symmetry)
    assert sorted(sum(moves, ())) == list(range(512))
    moved = rule.flipped(moves[rng.integers(len(moves))])
    assert moved.dual() in moved.symmetries()
    assert symmetrized(moved, symmetry) == moved


def test_monotone_moves_are_exactly_the_flips_that_keep_a_rule_monotone():
    rule = Rule.parse("B")
    expected = [(entry,) for entry in range(512) if rule.flipped([entry]).monotone]
    assert open_moves(rule, orbits("none"), monotone=True) == expected


def test_polishing_raises_the_threshold_and_can_keep_the_proof():
    start = Rule.parse("B")
    found = search_record([start], monotone=True, sizes=[20], rounds=2)[-1].rule
    before, after = worst(start), worst(found)
    assert found.monotone
    assert after.p_c - before.p_c > 5 * np.hypot(before.error, after.error)


def test_the_task_reports_its_best_climb_and_repeats_itself():
    keys = {"update": "sync", "monotone": True, "symmetries": ["quarter_turn"], "sizes": [12]}
    keys |= {"kicks": 1, "rounds": 3, "final_sizes": [16]}
    first, second = (measure_set(load_rules("majority9"), Context(seed=1), **keys) for _ in "12")
    assert first.files == second.files
    best = max(first.tables["climbs"], key=lambda row: row["p"])
    assert first.numbers["rules"][0]["rule"] == str(best["rule"])
    assert first.files["rule.txt"].decode().strip() == str(best["rule"])


def test_a_start_that_is_not_monotone_is_refused_for_a_monotone_search():
    with pytest.raises(InputError, match="monotone"):
        search_record([Rule.parse("C")], monotone=True)


def test_the_records_are_memories_and_one_is_proved():
    verdicts = {name: classify(Rule.parse(name)) for name in RECORDS}
    assert all(one.sync.memory and one.asynchronous.memory for one in verdicts.values())
    assert verdicts["record_certified"].certified


@pytest.mark.parametrize("name", ["record", "record_certified"])
def test_a_record_erases_large_islands_far_above_the_published_rules(name):
    points = [(0.135, 1), (0.135, -1), (0.15, 1)]
    found = erases(Rule.parse(name), points, size=128, shapes=SHAPES, replicas=3, seed=99)
    assert found.tolist() == [True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize("name", RECORDS)
def test_the_records_have_their_documented_thresholds(name):
    update, documented = RECORDS[name]
    found = min(
        (
            erasure_threshold(
                Rule.parse(name), eta=eta, update=update, sizes=[128], shapes=SHAPES, seed=99
            )
            for eta in (1, -1)
        ),
        key=lambda threshold: threshold.p_c,
    )
    # Both figures have a sampling error, of which four groups give only a rough estimate.
    assert abs(found.p_c - documented) < 4 * np.sqrt(2) * max(found.error, 0.0004)


@pytest.mark.slow
def test_no_published_rule_comes_near_the_record(authors_rules):
    for rule in authors_rules.values():
        assert not erases(rule, [(0.1, 1), (0.1, -1)], shapes=SHAPES).all()
