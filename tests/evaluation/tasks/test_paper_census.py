import csv
import json
from pathlib import Path

import pytest

from evaluation.analysis.comparison import Profile, cell_weight
from evaluation.analysis.traits import majority_distance
from evaluation.tasks.reproduction import census
from evaluation.tasks.reproduction.study import PRESETS, Study, Trainings, read_trainings
from nca import InputError, Rule
from tests.running import ROOT, evaluate, sandbox  # noqa: F401

CENSUS = ("task=paper", "task.parts=[census]")
DATA = ROOT / "docs" / "data"


def rows(path):
    with Path(path).open(encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def test_without_a_sweep_the_claim_is_skipped():
    (claim,) = census.run(Study(PRESETS["quick"])).claims
    assert claim.outcome == "skipped"
    assert "task.sweep" in claim.ours


@pytest.mark.extended
def test_the_table_of_runs_gives_the_same_census_again():
    Path("rules.csv").write_text("name,rule\n" + "".join(f"seed {n},majority9\n" for n in range(9)))
    first = evaluate(*CENSUS, "task.sweep=rules.csv")
    (claim,) = first.result["paper"]["claims"]
    assert claim["ours"] == (
        "0 of 9 trainings give a memory at small noise, and 0 one in a window of noise; "
        "9 rules are symmetric and 9 monotone"
    )
    assert claim["outcome"] == "differs"
    assert (first.folder / "paper_census.png").exists()
    table = first.folder / "census_runs.csv"
    assert [row["name"] for row in rows(table)] == [f"seed {n}" for n in range(9)]
    again = evaluate(*CENSUS, f"task.sweep={table}")
    assert again.result["paper"] == first.result["paper"]
    assert rows(again.folder / "census_runs.csv") == rows(table)


def test_only_the_memories_stand_beside_the_authors(monkeypatch):
    rules = [Rule.parse("majority9").flipped(range(count)) for count in range(6)]
    judged = []

    def invented(rule, **_):
        judged.append(rule)
        n = rules.index(rule)
        memory = [False, None, True, True, True, True][n]
        return Profile(True, n == 0, 10 * n, True, 0.3, 0.25, 0.2, memory, False, memory, n / 100)

    monkeypatch.setattr(census, "profile", invented)
    trained = [(f"seed {seed}", rules[n]) for seed, n in enumerate([0, 0, 1, 2, 3])]
    found = census.run(Study(PRESETS["quick"], rules[3:], sweep=Trainings(trained, failed=1)))
    assert judged == rules
    assert found.claims[0].ours == (
        "2 of 6 trainings give a memory at small noise, and 0 one in a window of noise; "
        "2 rules are symmetric and 5 monotone; undecided verdicts: 1; "
        "trainings that diverged: 1"
    )
    assert "`majority9` | 25 (20 to 30) | 40 (30 to 50) |" in found.details
    assert "worse bias | 2.5% (2.0% to 3.0%) | 4.0% (3.0% to 5.0%) |" in found.details
    assert "asynchronous updates | 2 of 2 | 3 of 3 | 1 |" in found.details
    thresholds = found.figures["paper_census"].axes[3].containers
    assert [list(drawn.lines[0].get_xdata()) for drawn in thresholds] == [[20, 30], [30, 40, 50]]


@pytest.mark.extended
def test_a_sweeps_folder_counts_its_ended_runs_of_one_setting():
    from tests.training import sweep  # loads torch

    assert sweep("seed=range(3)", "hydra.sweep.dir=seeds").status == 0
    _, second, third = sorted(Path("seeds").glob("*/seed*/result.json"))
    diverged = {"status": "diverged", "error": "the loss is not finite", "rules": []}
    second.write_text(json.dumps(json.loads(second.read_text()) | diverged))
    third.unlink()
    for source in ("seeds", "seeds/result.json"):
        found = read_trainings(source)
        assert ([name for name, _ in found.rules], found.failed) == (["seed 0"], 1)

    third.write_text("{")
    with pytest.raises(InputError, match="seed2 has failed or is damaged"):
        read_trainings("seeds")

    assert sweep("pool.batch=4,6", "hydra.sweep.dir=settings").status == 0
    with pytest.raises(InputError, match="sweeps over 2 settings"):
        read_trainings("settings")


def test_what_cannot_be_counted_is_refused():
    Path("rules.txt").write_text("toom\ncycle(toom,A)\n")
    assert "needs one binary table" in evaluate(*CENSUS, "task.sweep=rules.txt").refusal
    unread = evaluate("task=paper", "task.parts=[exact]", "task.sweep=rules.txt")
    assert "add census to task.parts" in unread.refusal


@pytest.mark.parametrize("name", ["census_runs.csv", "census_scan.csv"])
def test_the_tables_in_the_docs_describe_their_own_rules(name):
    trained = read_trainings(str(DATA / name)).rules
    for row, (label, rule) in zip(rows(DATA / name), trained, strict=True):
        exact = label, rule.monotone, rule.self_dual, majority_distance(rule)
        assert (row["name"], row["monotone"], row["symmetric"], row["distance"]) == tuple(
            map(str, exact)
        )
        assert float(row["centre_weight"]) == cell_weight(rule, "centre")


@pytest.mark.slow
def test_the_page_of_the_census_is_what_its_command_writes(authors_file):
    sources = f"task.sweep={DATA / 'census_runs.csv'}", f"task.authors={authors_file}"
    folder = evaluate(*CENSUS, *sources).folder
    blocks = (folder / "claims.md").read_text(encoding="utf-8").split("\n\n")
    _, shares, memories = (block for block in blocks if block.startswith("|"))
    page = (ROOT / "docs" / "census.md").read_text(encoding="utf-8")
    assert shares in page
    assert memories in page
