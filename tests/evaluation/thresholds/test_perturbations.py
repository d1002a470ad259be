"""Measurements under perturbations: their figures, their counts, and what they refuse."""

import json
import math

import numpy as np
import pytest

import evaluation
from evaluation.sampling.counts_store import read_counts
from evaluation.tasks import history, lifetime, phase_diagram, plog, threshold
from evaluation.tasks.findings import Context
from evaluation.thresholds.erasure_curves import erasure_curves
from nca import Bursts, Edges, InputError, Perturbation, Rule, Stuck
from nca.rules import load_rules
from tests.evaluation.sampling.exact import exact_failure_rate, exact_lifetime
from tests.running import task_keys

TOOM = Rule.parse("toom")


class AlwaysUp(Perturbation):
    """Independent errors that write +1, whatever the bias says."""

    def overwrite(self, step, cells, rng, run):
        return rng.random(cells.shape) < run.p, np.ones_like(cells)


@pytest.mark.parametrize(("perturbation", "eta"), [(Bursts(1, 1), 1), (AlwaysUp(), 0)], ids=str)
def test_single_errors_give_the_exact_rate_and_lifetime(perturbation, eta):
    shared = {"sizes": [3], "p": [0.15], "eta": eta, "perturbation": perturbation, "group": 64}
    [rate] = evaluation.failure_curves(TOOM, c=1, failures=1000, **shared).points
    exact = exact_failure_rate(TOOM, 3, 3, 0, p=0.15, eta=1)
    assert rate.start == -1 and rate.p_log == pytest.approx(exact, abs=4 * rate.error)
    [life] = evaluation.lifetimes(TOOM, horizon=60, runs=1024, **shared).points
    exact = exact_lifetime(TOOM, 3, 0, p=0.15, eta=1)
    assert life.mean == pytest.approx(exact, abs=life.high - life.low)


@pytest.mark.parametrize(
    ("name", "side", "duration", "reference"),
    [
        pytest.param("toom", 2, 1, 3.1, marks=pytest.mark.extended),
        pytest.param("record", 2, 1, 9.7, marks=pytest.mark.extended),
        pytest.param("toom", 3, 1, 2.3, marks=pytest.mark.slow),
        pytest.param("record", 3, 1, 7.5, marks=pytest.mark.slow),
        pytest.param("toom", 1, 4, 6.4, marks=pytest.mark.slow),
        pytest.param("record", 1, 4, 11.7, marks=pytest.mark.slow),
    ],
)
def test_thresholds_under_bursts_are_those_of_a_separate_simulator(name, side, duration, reference):
    """Its edge, in percent, is that of one square of side 48, and reads up to 0.3 high."""
    shared = {"eta": 1, "sizes": [96, 192], "perturbation": Bursts(side, duration)}
    found = evaluation.erasure_threshold(Rule.parse(name), **shared)
    print(name, found.perturbation, found, [round(100 * at.p, 2) for at in found.by_size])
    assert abs(100 * found.p_c - (reference - 0.15)) < 0.15 + 3 * 100 * found.error
    assert found.error < 0.004


def test_held_edges_leave_no_threshold():
    found = evaluation.erasure_threshold(TOOM, eta=1, sizes=[16], perturbation=Edges("held"))
    assert found.p_c is None and "no memory found" in found.note
    assert found.under == f"η=+1, {Edges('held')}"


@pytest.mark.extended
def test_a_threshold_is_withdrawn_if_the_wrong_symbol_creeps_in_from_an_open_edge():
    shared = {"eta": 1, "sizes": [32, 64], "groups": 2, "perturbation": Edges("open")}
    found = evaluation.erasure_threshold(Rule.parse("B"), **shared)
    assert found.by_size and found.p_c is None and "slowly invades" in found.note


def test_counts_under_a_perturbation_are_kept_apart(tmp_path):
    def rate(perturbation):
        with evaluation.open_counts(tmp_path, TOOM) as counts:
            shared = {"sizes": [4], "p": [0.1], "shots": 1, "group": 64, "counts": counts}
            return evaluation.failure_curves(TOOM, perturbation=perturbation, **shared).points[0]

    kinds = None, Bursts(2, 1), Bursts(2, 3)
    first = [rate(one) for one in kinds]
    files = sorted(tmp_path.iterdir())
    assert [rate(one) for one in kinds] == first and sorted(tmp_path.iterdir()) == files
    assert len({at.p_log for at in first}) == 3 and len({at.shots for at in first}) == 1
    for path in files:
        [perturbed] = {"perturbation" in batch.problem.fields for batch, _ in read_counts(path)}
        assert json.loads(path.read_text())["format"] == (2 if perturbed else 1)
        # A release that reads only format 1 opens the files that are named for its rule.
        assert path.name.startswith(TOOM.digest) != perturbed


def test_splitting_is_refused_or_said_to_be_left_out():
    shared = {"sizes": [3], "p": [0.001], "shots": 1, "perturbation": Bursts()}
    for asked in ({"sampling": "splitting"}, {"populations": 16}):
        with pytest.raises(InputError, match="independent"):
            evaluation.failure_curves(TOOM, splitting=evaluation.Splitting(**asked), **shared)
    found = evaluation.failure_curves(TOOM, splitting=evaluation.Splitting(), **shared)
    assert found.points[0].sampling == "plain" and "independent noise" in found.note


def test_curves_around_a_threshold_need_its_perturbation():
    found = evaluation.erasure_threshold(TOOM, eta=1, sizes=[16], groups=2, perturbation=Bursts())
    with pytest.raises(InputError, match="2×2 bursts"):
        erasure_curves(TOOM, found)


def test_stuck_sites_make_a_history_random_without_noise():
    row, _ = evaluation.erasure_times(TOOM, sides=[6], replicas=16, perturbation=Stuck(0.02))
    assert row.replicas == 16 and 0 < row.erased < 16


def test_bursts_slow_the_erasure_of_an_island():
    shared = {"sides": [12], "p": 0.02, "replicas": 128}
    plain, _ = evaluation.erasure_times(TOOM, **shared)
    burst, _ = evaluation.erasure_times(TOOM, perturbation=Bursts(), **shared)
    assert burst.mean - plain.mean > 3 * math.hypot(burst.error, plain.error)


def run(task, **changes):
    keys = task_keys(task.__name__.rpartition(".")[2]) | changes
    return task.measure(load_rules("toom")[0], Context(perturbation=Bursts()), **keys)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("task", "changes", "caveat"),
    [
        (threshold, {"eta": 1, "sizes": [16, 24], "shapes": ["disc"]}, ""),
        (plog, {"sizes": [4, 6], "p": [0.02, 0.04], "shots": 1}, "it is not fitted"),
        (lifetime, {"sizes": [6], "p": [0.02], "horizon": 20, "runs": 1}, "steady rate"),
        (phase_diagram, {"size": 16, "p_step": 0.04, "eta_step": 1}, "is not drawn"),
        (history, {"size": 16, "sides": [4], "replicas": 2, "frames": 2}, ""),
    ],
)
def test_a_task_names_the_perturbation_and_what_it_leaves_out(task, changes, caveat):
    findings = run(task, **changes)
    assert "2×2 bursts" in findings.lines[0] and caveat in " ".join(findings.lines)
    assert "2×2 bursts" in json.dumps(findings.numbers, ensure_ascii=False)


def test_the_binder_crossing_refuses_a_perturbation():
    with pytest.raises(InputError, match="independent"):
        run(threshold, method="binder")
