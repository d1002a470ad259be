import csv
import errno
import json
import textwrap
from pathlib import Path

import numpy as np
import pytest

from evaluation.tasks.command import run as evaluation_run
from nca import Rule
from nca.rules import load_rules, save_rule
from nca.rules.formats.golly import map_string
from nca.runs.folders import exclusive
from nca.runs.results import read_result
from tests.running import evaluate

C = Rule.parse("C")
PRIMED = "1" + str(C)[1:]


def listing(*names):
    rows = [f"{name},{map_string(Rule.parse(name))}\n" for name in names]
    Path("rules.csv").write_text("name,rule\n" + "".join(rows))
    return "rule=rules.csv"


def test_a_run_says_what_it_found_and_where():
    outcome = evaluate("rule=C", "seed=5", "engine=cpu", "hydra.run.dir=mes résultats")
    assert outcome.out.splitlines() == [
        f"Rule C: {str(C).count('1')} ones",
        "Noise:  independent noise",
        "Result: mes résultats/result.json",
        "Report: mes résultats/report.html",
        "Engine: cpu (as asked)",
    ]
    result = outcome.result
    assert result["devices"] == {"engine": {"name": "cpu", "reason": "as asked"}}
    assert (result["format"], result["kind"], result["status"]) == (1, "evaluation", "finished")
    (entry,) = result["rules"]
    assert result["seed"] == result["config"]["seed"] == entry["probe"]["seed"] == 5
    assert (entry["rule"], entry["channels"], entry["monotone"]) == (str(C), 1, False)
    written = {path.name for path in outcome.folder.iterdir()}
    assert written == {"result.json", "report.html", *entry["files"]}


@pytest.mark.parametrize(
    ("typed", "digits"),
    [
        (PRIMED, PRIMED),
        ("C'", PRIMED),
        (map_string(C) + "==", str(C)),
        ("\\seqsplit{" + textwrap.fill(str(C), 60) + "}", str(C)),
        ("maj[(0,0),(1,0),(0,1)]", str(Rule.parse("maj[(0,0),(1,0),(0,1)]"))),
    ],
    ids=["leading 1", "prime", "padded MAP", "LaTeX", "offsets"],
)
def test_text_that_hydra_would_choke_on_is_read(typed, digits):
    assert evaluate(f"rule={typed}").result["rules"][0]["rule"] == digits


def test_a_rule_with_hidden_channels_is_kept_in_a_file():
    rule = Rule(np.random.default_rng(0).integers(0, 4, 2**18))
    outcome = evaluate(f"rule={save_rule(rule, Path('hidden'))}")
    assert outcome.result["rules"][0]["rule_file"] == "rule.npz"
    assert load_rules(outcome.folder)[0].rule == rule


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ("rule=tom", "did you mean toom"),
        (f"rule={'1' * 511}", "511"),
        ("rule=A,B", "add -m"),
        ("rule=C seed=1,2", "add -m"),
        ("seed=1", "needs a rule"),
        ("rule=C task=majority", "takes no rule"),
        ("rule=C task=histry", "did you mean history?"),
        ("rule=C task.scal=2", "did you mean scale?"),
        ("rule=C +task.scal=2", "did you mean scale?"),
        ("rule=C scale=2", "did you mean task.scale?"),
        ("rul=C", "did you mean rule?"),
        ("rule=C --multi", "did you mean --multirun?"),
        ("C", "write key=value"),
        ("rule=C ~seed", "leave out ~seed"),
        ("rule=C seed=${nothing}", "'nothing' not found"),
        ("rule=C hydra.sweep.dir=out", "write hydra.run.dir="),
    ],
    ids=lambda text: text[:24],
)
def test_a_slip_gets_one_line_and_leaves_nothing(arguments, cure, tmp_path):
    assert cure in evaluate(*arguments.split()).refusal
    assert list(tmp_path.iterdir()) == []


def test_a_batch_has_one_table_which_reads_back_as_its_rules():
    outcome = evaluate(listing("A", "toom", "life"), "task.refuse=[toom]")
    answer, header, first, _, last, count, *_ = outcome.out.splitlines()
    assert answer.startswith("Memories under synchronous updates: 2 of 2. A ranks first")
    assert header.split()[:5] == ["rule", "sync", "async", "sync,", "η=−1"]
    assert first.split()[:6] == ["A", "memory", "undecided", "11.00", "±", "0.10%"]
    assert "toom is refused" in last
    assert count == "The task refused 1 of the 3 rules."
    table = outcome.folder / "overview.csv"
    assert load_rules(table) == load_rules("rules.csv")
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [row["probe/ones"] for row in rows] == ["256", "", "140"]
    assert outcome.result["rules"][2]["files"] == ["rules/life/curve.csv", "rules/life/history.png"]


def test_a_batch_that_is_refused_whole_is_an_error():
    assert "A is refused" in evaluate(listing("A", "B"), "task.refuse=[A,B]").refusal


def test_an_interrupted_batch_keeps_what_it_measured():
    outcome = evaluate(listing("A", "B", "C"), "task.interrupt=C", "hydra.run.dir=out")
    assert outcome.status == 130
    assert "stopped after 2 of 3 rules; see out/overview.csv" in outcome.err
    result = read_result("out")
    assert (result["status"], [entry["name"] for entry in result["rules"]]) == (
        "failed",
        ["A", "B"],
    )


def test_names_from_a_file_stay_text():
    names = ["\x1b[31mred", "../../up"]
    entries = {name: {"code": str(C)} for name in names}
    Path("rules.json").write_text(json.dumps(entries))
    outcome = evaluate("rule=rules.json", "hydra.run.dir=out")
    assert "\x1b" not in outcome.out
    files = [name for entry in outcome.result["rules"] for name in entry["files"]]
    assert len(set(files)) == 4
    assert all(Path("out", name).resolve().is_relative_to(Path("out").resolve()) for name in files)


def test_the_file_of_rules_is_never_replaced():
    listing("A", "B")
    before = Path("rules.csv").rename("overview.csv").read_bytes()
    result = evaluate("rule=overview.csv", "hydra.run.dir=.").result
    assert Path("overview.csv").read_bytes() == before
    assert result["files"] == ["overview-new.csv"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("last.ckpt", "weights"),
        ("plan.json", "{}"),
        ("result.json", '{"format": 1, "kind": "training"}'),
        ("result.json", '{"format": 3, "kind": "evaluation"}'),
        ("result.json", '{"format": 1, "ki'),
    ],
)
def test_only_an_evaluation_is_replaced(name, content, tmp_path):
    Path(name).write_text(content)
    assert "choose another folder" in evaluate("rule=C", "hydra.run.dir=.").refusal
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: content}


def test_an_evaluation_replaces_an_earlier_one():
    evaluate("rule=A", "hydra.run.dir=out")
    assert evaluate("rule=B", "hydra.run.dir=out").result["rules"][0]["name"] == "B"


@pytest.mark.parametrize("setting", ["hydra.run.dir=.", "-m hydra.sweep.dir=."])
def test_a_folder_takes_one_command_at_a_time(setting, tmp_path):
    with exclusive(tmp_path, "hydra.run.dir"):
        assert "another command is writing" in evaluate("rule=C", *setting.split()).refusal
    assert evaluate("rule=C", *setting.split()).status == 0


@pytest.mark.parametrize("key", ["hydra.run.dir", "counts"])
def test_a_folder_that_cannot_be_written_is_refused(key):
    Path("file").touch()
    assert f"choose another folder with {key}=" in evaluate("rule=C", f"{key}=file/out").refusal


def test_a_full_disk_keeps_the_earlier_result(monkeypatch):
    before = evaluate("rule=A", "hydra.run.dir=out").result

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert "free some space" in evaluate("rule=B", "hydra.run.dir=out").refusal
    assert read_result("out") == before


def test_a_bug_keeps_its_traceback(monkeypatch):
    monkeypatch.setattr(evaluation_run, "publish", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        evaluate("rule=C")


@pytest.mark.parametrize(
    ("value", "folder"), [("auto", "outputs/counts"), ("null", "out/counts"), ("mine", "mine")]
)
def test_where_counts_are_kept(value, folder, tmp_path):
    result = evaluate("rule=C", f"counts={value}", "hydra.run.dir=out").result
    assert result["rules"][0]["probe"]["counts"] == str(tmp_path / folder)


def test_the_csv_logger_writes_the_summary():
    folder = evaluate("rule=C", "logger=csv").folder
    (row,) = csv.DictReader((folder / "metrics.csv").read_text().splitlines())
    assert (row["verdict/sync"], row["threshold/worst"]) == ("memory", "0.07")


def test_a_task_without_a_rule_writes_its_figures_twice():
    outcome = evaluate("task=majority")
    assert outcome.result["majority"]["eroders"] == 228
    assert (outcome.folder / "majority.png").read_bytes().startswith(b"\x89PNG")
    pdf = (outcome.folder / "majority.pdf").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf
