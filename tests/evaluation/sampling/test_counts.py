import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.sampling.counts import Batch, Counts, Problem, collect
from evaluation.sampling.counts_store import SUFFIX, open_counts
from evaluation.sampling.uniform_runs import UniformRuns
from evaluation.thresholds.plog import failure_curves
from nca import InputError, Rule

TOOM = Rule.parse("toom")
FIXTURE = Path(__file__).parents[2] / "fixtures" / "format1" / "counts"
SCAN = {"sizes": [4, 6], "p": [0.15, 0.2], "failures": 10**6, "shots": 4096}


def scan(folder, **changes):
    with open_counts(folder, TOOM) as counts:
        return failure_curves(TOOM, counts=counts, **SCAN | changes).points


def forbid_simulation(monkeypatch):
    monkeypatch.setattr(UniformRuns, "simulation", lambda *_: pytest.fail("a batch was run again"))


def test_a_problem_has_one_spelling():
    one = Problem.of("x", TOOM, p=0.1 + 0.2, eta=-0.0, size=np.int64(8), shapes=("disc",))
    assert one == Problem.of("x", TOOM, shapes=["disc"], size=8.0, eta=0, p=0.3)
    assert one != Problem.of("x", Rule.parse("A"), shapes=["disc"], size=8, eta=0, p=0.3)


@given(st.sets(st.tuples(st.integers(1, 99), st.integers(0, 2**128 - 1), st.integers(0, 99))))
def test_no_two_batches_share_random_numbers(names):
    batches = [Batch(Problem.of("x", TOOM, p=p / 100), seed, index) for p, seed, index in names]
    assert len({batch.stream for batch in batches}) == len(names)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 6)), min_size=1))
def test_any_series_of_runs_draws_each_batch_once(runs):
    counts, drawn, problem = Counts(), [], Problem.of("x", TOOM)

    def draw(batch):
        drawn.append(batch)
        return {"n": 1}

    for seed, goal in runs:
        [total] = collect(
            [problem], draw, lambda own, n=goal: own["n"] / n, seed=seed, counts=counts
        )
    wanted = {(seed, index) for seed, goal in runs for index in range(goal)}
    assert total["n"] == len(drawn) == len(wanted)


def test_an_interrupted_scan_resumes_to_the_same_result(tmp_path, monkeypatch):
    def interrupt(done):
        if done >= 0.5:
            raise KeyboardInterrupt

    whole = scan(None)
    with pytest.raises(KeyboardInterrupt):
        scan(tmp_path, progress=interrupt)
    started, simulation = [], UniformRuns.simulation
    monkeypatch.setattr(UniformRuns, "simulation", lambda *a: started.append(a) or simulation(*a))
    assert scan(tmp_path) == whole
    assert len(started) == 2


def test_a_higher_goal_carries_on(tmp_path):
    scan(tmp_path)
    assert scan(tmp_path, shots=16384) == scan(None, shots=16384)


def test_shards_merge_and_a_copy_counts_once(tmp_path, monkeypatch):
    one, other = scan(tmp_path / "a", seed=0), scan(tmp_path / "b", seed=1)
    assert [at.failures for at in one] != [at.failures for at in other]
    shutil.copytree(tmp_path / "a", tmp_path / "copy of a")
    forbid_simulation(monkeypatch)
    merged = scan(tmp_path)
    assert merged == scan(tmp_path, seed=1)
    for both, first, second in zip(merged, one, other, strict=True):
        assert (both.failures, both.shots) == (first.failures + second.failures, 8192)


@pytest.mark.parametrize("change", [{"update": "async"}, {"alpha": 0.5}, {"c": 2}, {"eta": 0.1}])
def test_other_settings_keep_their_own_counts(tmp_path, change):
    scan(tmp_path)
    assert scan(tmp_path, **change) == scan(None, **change)


def test_counts_of_format_1_are_still_used(tmp_path, monkeypatch):
    shutil.copytree(FIXTURE, tmp_path / "counts")
    forbid_simulation(monkeypatch)
    [path] = FIXTURE.iterdir()
    stored = {
        (entry["problem"]["size"], entry["problem"]["p"]): entry["batches"][0]["tally"]
        for entry in json.loads(path.read_text())["problems"]
    }
    found = {(at.size, at.p): at.failures for at in scan(tmp_path / "counts")}
    assert found == {point: tally["plus: failed"] for point, tally in stored.items()}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_may_be_renamed_and_saved_anew(tmp_path, monkeypatch, encoding):
    [path] = FIXTURE.iterdir()
    text = json.dumps(json.loads(path.read_text()), indent=2).replace("\n", "\r\n")
    (tmp_path / f"mine{SUFFIX}").write_text(text, encoding=encoding)
    forbid_simulation(monkeypatch)
    assert len(scan(tmp_path)) == 4


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: "", "cut short"),
        (lambda text: text.replace("4096", "4097", 1), "damaged"),
        (lambda text: '{"format": 1}', "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 3'), "format"),
    ],
)
def test_a_bad_file_is_named_and_left_alone(tmp_path, damage, message):
    [source] = FIXTURE.iterdir()
    path = tmp_path / source.name
    path.write_text(text := damage(source.read_text()))
    with pytest.raises(InputError, match=message) as caught:
        scan(tmp_path)
    assert source.name in str(caught.value)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == text


@pytest.mark.parametrize("folder", ["file", "file/below"])
def test_a_place_that_cannot_hold_counts_is_refused(tmp_path, folder):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="counts="):
        scan(tmp_path / folder)


def test_engines_and_versions_of_the_dynamics_never_share_counts(monkeypatch):
    counts = Counts()
    for engine in ("cpu", "reference"):
        [point] = failure_curves(
            TOOM, sizes=[3], p=[0.2], shots=1, engine=engine, counts=counts
        ).points
        assert point.shots == 4096
    before = Problem.of("x", TOOM)
    monkeypatch.setattr("evaluation.sampling.counts.DYNAMICS_VERSION", 2)
    assert Problem.of("x", TOOM) != before
    assert len(counts._tallies) == 2


@pytest.mark.parametrize(("alpha", "pooled"), [(1, [0, 5]), (0.5, [0])])
def test_released_counts_are_pooled_unless_their_deadline_was_wrong(alpha, pooled):
    fields = {"measurement": "plog", "rule": TOOM.digest, "size": 4, "p": 0.2, "c": 5, "eta": 0}
    old = Problem.from_fields(fields | {"update": "sync", "alpha": alpha, "group": 512})
    counts = Counts([(Batch(old, 5, 0), {"plus: replicas": 8, "plus: groups": 8})])
    failure_curves(TOOM, sizes=[4], p=[0.2], alpha=alpha, shots=1, counts=counts)
    assert sorted(counts.pooled_seeds) == pooled
