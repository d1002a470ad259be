import json

import pytest

from nca import InputError
from nca.rules import catalogue, load_rules, save_rule
from nca.rules.formats.result_file import read_result
from nca.rules.formats.storage import FORMAT, LATEST_FORMAT
from tests.nca.rules.strategies import loaded, network, refusal

A, B, C = (catalogue()[name] for name in "ABC")


def entry(name, rule, **more):
    return {"name": name, "rule": str(rule), "channels": rule.channels, **more}


def result(folder, *entries, kind="training", **more):
    folder.mkdir(parents=True, exist_ok=True)
    document = {"format": FORMAT, "kind": kind, "status": "finished", "rules": entries, **more}
    (folder / "result.json").write_text(json.dumps(document))
    return folder / "result.json"


def test_a_result_and_its_folder(tmp_path):
    path = result(tmp_path, entry("x", A), entry("y", C), kind="evaluation")
    assert loaded(path) == loaded(tmp_path) == [("x", A), ("y", C)]
    assert (
        loaded(f"{tmp_path}:Y") == loaded(f"{path.rename(tmp_path / 'copy.json')}:y") == [("y", C)]
    )


def test_hidden_channels_come_from_the_rule_file(tmp_path):
    rule = network(4)
    stored = save_rule(rule, tmp_path / "run" / "rule")
    path = result(tmp_path / "run", entry("x", rule, rule_file="rule.npz"))
    assert loaded(path) == loaded(tmp_path) == [("x", rule)]
    outside = result(tmp_path / "other", entry("x", rule, rule_file="../run/rule.npz"))
    assert "outside the folder" in refusal(outside)
    save_rule(network(4, seed=1), tmp_path / "run" / "rule")
    assert "holds another rule" in refusal(path)
    stored.unlink()
    assert "rule.npz cannot be read" in refusal(path)


def test_an_unfinished_sweep_gives_the_runs_that_have_ended(tmp_path):
    result(tmp_path / "seed=10", entry("ten", B))
    result(tmp_path / "seed=2", entry("two", A))
    result(tmp_path / "seed=3", status="diverged")
    result(tmp_path / "seed=2" / "evaluation", entry("measured", C), kind="evaluation")
    (tmp_path / "seed=4").mkdir()
    assert loaded(tmp_path) == [("two", A), ("ten", B)]


def test_runs_of_one_seed_are_told_apart_by_their_folders(tmp_path):
    result(tmp_path / "width=8" / "0", entry("seed-0", A))
    result(tmp_path / "width=16" / "0", entry("seed-0", B))
    assert loaded(tmp_path) == [("width=8/0", A), ("width=16/0", B)]


def test_a_sweep_that_was_extended_gives_old_and_new_runs_once(tmp_path):
    result(tmp_path, entry("first", A, training={"folder": "0"}), kind="sweep")
    assert loaded(tmp_path) == [("first", A)]
    result(tmp_path / "0", entry("seed-0", A))
    result(tmp_path / "1", entry("seed-1", B))
    assert loaded(tmp_path) == [("first", A), ("seed-1", B)]


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ({"status": "diverged"}, "diverged"),
        ({"status": "failed", "error": "out of\nmemory"}, "failed"),
        ({"kind": "sweep"}, "lists no rule"),
        ({"format": LATEST_FORMAT + 1, "rules": "a new shape"}, "upgrade"),
        ({"format": None}, "no format number"),
        ({"rules": [{"name": "x"}]}, "damaged"),
        ({"rules": [{"name": "x", "rule": str(A)[1:]}]}, "rule 'x': this rule has 511 digits"),
    ],
)
def test_results_without_a_rule(tmp_path, contents, cause):
    assert cause in refusal(result(tmp_path, **contents))
    assert cause in refusal(tmp_path)


def test_a_truncated_result_is_named_and_costs_no_other_run(tmp_path):
    result(tmp_path / "0", entry("x", A))
    path = result(tmp_path / "1", entry("y", B))
    assert read_result(path) == read_result(path.parent) == json.loads(path.read_text())
    path.write_text(path.read_text()[:100])
    for source in (path, path.parent):
        assert f"{path}, line 1: the JSON is cut short" in refusal(source)
    remarks = []
    assert [one.rule for one in load_rules(tmp_path, on_remark=remarks.append)] == [A]
    assert [str(path) in line for line in remarks] == [True]


def test_the_checks_of_a_run_are_its_rules_in_the_order_of_their_epochs(tmp_path):
    rules = {100: B, 50: A, 1000: network(4)}
    for epoch, rule in rules.items():
        save_rule(rule, tmp_path / f"epoch{epoch}")
        (tmp_path / f"epoch{epoch}.png").write_bytes(b"")
    assert loaded(tmp_path) == [(f"epoch {epoch}", rules[epoch]) for epoch in (50, 100, 1000)]


def test_a_run_that_was_copied_to_another_seeds_folder_is_named_and_read_once(tmp_path):
    for folder in ("seed0", "seed4"):
        result(tmp_path / "settings" / folder, entry("seed 0", A), seed=0)
    remarks = []
    assert [one.rule for one in load_rules(tmp_path, on_remark=remarks.append)] == [A]
    assert ["seed4 holds a run with seed=0" in line for line in remarks] == [True]


def test_a_folder_without_runs(tmp_path):
    assert "holds no run" in refusal(tmp_path)
    with pytest.raises(InputError, match="cannot be read"):
        read_result(tmp_path)
