import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.sampling.counts_store import open_counts
from evaluation.search import polish
from evaluation.search.polish import SHAPES, open_moves
from evaluation.search.record import search_record
from evaluation.search.twisted_symmetry import SYMMETRIES, orbits, symmetrized
from evaluation.tasks.findings import Context
from evaluation.tasks.record import measure_set
from evaluation.thresholds.erasure import quick_thresholds
from evaluation.thresholds.erasure_trial import erases
from evaluation.verdict.decision import classify, decide
from nca import Bursts, InputError, Noise, Rule
from nca.rules import load_rules

RECORDS = {"record": "sync", "record_certified": "sync", "record_async": "async"}
WORST_NOISE = [
    ("record_hidden", 0.125, 0.15),
    ("record_z3", 0.125, 0.15),
    ("record_states", 0.16, 0.2),
]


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


@pytest.mark.extended
def test_polishing_raises_the_threshold_and_can_keep_the_proof():
    start = Rule.parse("B")
    found = search_record([start], monotone=True, sizes=[32], rounds=2)[-1].rule
    before, after = worst(start), worst(found)
    assert found.monotone
    assert after.p_c - before.p_c > 5 * np.hypot(before.error, after.error)


@pytest.mark.extended
def test_the_task_reports_its_best_climb_and_repeats_itself():
    keys = {"update": "sync", "monotone": True, "symmetries": ["quarter_turn"], "sizes": [12]}
    keys |= {"kicks": 1, "rounds": 3, "final_sizes": [16]}
    first, second = (measure_set(load_rules("majority9"), Context(seed=1), **keys) for _ in "12")
    assert first.files == second.files
    best = max(first.tables["climbs"], key=lambda row: row["p"])
    assert first.numbers["rules"][0]["rule"] == str(best["rule"])
    assert first.files["rule.txt"].decode().strip() == str(best["rule"])


def test_a_search_that_was_broken_off_resumes(tmp_path, monkeypatch):
    def stop_half_way(done):
        if done >= 0.5:
            raise KeyboardInterrupt

    def search(folder, **more):
        with open_counts(folder, start) as counts:
            return search_record([start], counts=counts, **keys, **more)

    start, races = Rule.parse("A"), []
    keys = {"symmetries": ["diagonal"], "sizes": [16], "rounds": 2, "kicks": 1}
    unbroken, race = search(None), polish._best_flips
    with pytest.raises(KeyboardInterrupt):
        search(tmp_path, progress=stop_half_way)
    monkeypatch.setattr(polish, "_best_flips", lambda *given: races.append(1) or race(*given))
    assert search(tmp_path) == unbroken
    assert len(races) == 2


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
    found = erases(Rule.parse(name), points, size=256, shapes=SHAPES, replicas=1, seed=99)
    assert found.tolist() == [True, True, False]


@pytest.mark.slow
def test_no_published_rule_comes_near_the_record(authors_rules):
    for rule in authors_rules.values():
        assert not erases(rule, [(0.1, 1), (0.1, -1)], shapes=SHAPES).all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "kept", "lost"), WORST_NOISE)
def test_a_record_of_more_states_is_a_memory_up_to_its_threshold(name, kept, lost):
    rule = Rule.parse(name)
    assert decide(rule, windows=False).memory
    for p, passes in ((kept, True), (lost, False)):
        noises = [Noise.writing(p, [state], rule.states) for state in range(rule.states)]
        assert erases(rule, noises, seed=99).all() == passes


def test_the_dual_rail_record_erases_islands_at_every_bias():
    points = [(0.38, eta) for eta in (-1, -0.5, 0, 0.5, 1)]
    assert erases(Rule.parse("record_hidden"), points, size=48, replicas=1, seed=99).all()


@pytest.mark.extended
@pytest.mark.parametrize(
    ("name", "perturbation", "holds", "fails"),
    [
        ("record_wide", None, 0.215, 0.235),
        ("record_wide_certified", None, 0.2, 0.225),
        ("record_wider", None, 0.265, 0.285),
        ("record_bursts", Bursts(2), 0.15, 0.175),
        ("record_bursts", None, 0.1, 0.22),
    ],
)
def test_the_wide_records_erase_islands_up_to_their_thresholds(name, perturbation, holds, fails):
    points = [(holds, 1.0), (holds, -1.0), (fails, 1.0)]
    outcomes = erases(Rule.parse(name), points, size=96, replicas=1, perturbation=perturbation)
    assert outcomes.tolist() == [True, True, False]


@pytest.mark.extended
def test_the_certified_wide_record_is_proved():
    assert classify(Rule.parse("record_wide_certified")).certified
