import json
import shlex
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import create_autospec

import pytest

from evaluation.tasks.command.evaluation import read_evaluation as read_request
from evaluation.tasks.findings import Context
from evaluation.tasks.paper import PARTS, measure_alone
from evaluation.tasks.reproduction import exact, figure2, figure3, table1
from evaluation.tasks.reproduction.claims import if_settled, matches, outcome
from evaluation.tasks.reproduction.study import PRESETS, Study, authors_memories
from evaluation.thresholds.threshold import EdgeAtSize, Threshold
from nca import InputError
from nca.runs.commands.arguments import protect
from nca.runs.commands.launch import open_launch

QUICK = Study(PRESETS["quick"])


def outcomes(claims, words):
    return [claim.outcome for claim in claims if words in claim.paper]


def test_how_checks_become_an_outcome():
    cases = [(True, True), (True, False), (False, None), (True, None), (None,)]
    words = ["agrees", "partly", "differs", "undecided", "undecided"]
    assert [outcome(*checks) for checks in cases] == words


def test_a_wide_error_can_refute_but_not_confirm():
    cases = [(26.4, 0), (26.6, 0), (24.6, 0.5), (24.4, 0.5), (22, 3), (15, 3), (None, None)]
    expected = [True, False, True, False, None, False, None]
    assert [matches(26, 1, *case) for case in cases] == expected


def test_only_a_figure_that_holds_still_counts_against_the_paper():
    still, moving = [(2.0, 0.05), (2.1, 0.05)], [(1.6, 0.05), (2.2, 0.05), (2.1, 0.05)]
    assert [if_settled(False, by_size) for by_size in (still, moving, still[:1])] == [
        False,
        None,
        None,
    ]
    assert if_settled(True, moving) is True


def test_the_exact_claims():
    claims = exact.run(QUICK).claims
    for words in ("Theorem 1", "radius 2", "B is monotone", "no symmetry", "3, 5, 7", "under D"):
        assert outcomes(claims, words) == ["agrees"]
    for words in ("C is monotone", "A votes on", "misses the ordered phase", "0.88"):
        assert outcomes(claims, words) == ["differs"]
    assert outcomes(claims, "has the term") == ["differs"] * 3
    assert outcomes(claims, "learned memories") == ["skipped"] * 2


def test_the_claims_about_the_authors_rules(authors_file):
    effort = replace(QUICK.effort, mutations={"flips": (0,)})
    study = Study(effort, authors_memories(str(authors_file)))
    claims = [*exact.run(study).claims, *figure3.run(study).claims]
    assert outcomes(claims, "learned memories") == ["agrees", "differs", "agrees", "agrees"]


def test_another_file_is_not_taken_for_the_authors(tmp_path):
    path = tmp_path / "rules.json"
    path.write_text(json.dumps({"Rule14": {"code": "01" * 256}}))
    with pytest.raises(InputError, match="holds 1 of the 37"):
        authors_memories(str(path))


def test_table_1_says_which_estimator_matches(monkeypatch):
    def estimates(study, name, update, eta, step):
        crossing = 0.26 if eta == 0 else None
        return [
            Threshold("erasure", update, eta, 0.04, 0.001, size_error=0.02 if eta == 0 else 0.001),
            Threshold("plog", update, eta, crossing, crossing and 0.001),
        ]

    monkeypatch.setattr(table1, "_estimates", estimates)
    monkeypatch.setattr(table1, "_UNBIASED", {})
    found = table1.run(QUICK)
    assert [(claim.ours, claim.outcome) for claim in found.claims[:2]] == [
        ("matched by: erasure / plog / erasure", "agrees"),
        ("matched by: erasure / undecided / none", "partly"),
    ]
    first, second, *_ = table1.side_by_side(found.tables["table1"])
    assert (first["erasure"], first["plog"], second["plog"]) == ("4.0 ± 0.1", "none", "26.0 ± 0.1")


def test_walls_settle_the_entries_of_b_without_bias(monkeypatch):
    def estimator(method, p_c, error):
        def estimate(rule, *, eta, update, **_):
            threshold = Threshold(method, update, eta, p_c, error, size_error=error)
            return threshold if method == "erasure" else SimpleNamespace(threshold=threshold)

        return estimate

    monkeypatch.setattr(table1, "erasure_threshold", estimator("erasure", 0.25, 0.05))
    monkeypatch.setattr(table1, "plog_threshold", estimator("plog", None, None))
    walls = create_autospec(table1.wall_threshold, side_effect=estimator("walls", 0.26, 0.002))
    monkeypatch.setattr(table1, "wall_threshold", walls)
    monkeypatch.setattr(table1, "_UNBIASED", {})
    assert table1.run(QUICK).claims[4].ours.split(" / ")[1] == "undecided"  # B sync, printed as 32
    found = table1.run(Study(PRESETS["full"]))
    assert found.claims[4].ours.split(" / ")[1] == "none"
    rows = table1.side_by_side(found.tables["table1"])
    assert [(row["rule"], row["η"]) for row in rows if row["walls"]] == [("B", "0")] * 2


@pytest.mark.parametrize(
    ("edges", "word"),
    [
        ((0.26, 0.22, 0.19), "none"),
        ((0.3, 0.26, 0.222), "undecided"),
        ((0.1, 0.2, 0.19), "undecided"),
    ],
)
def test_an_edge_that_falls_on_below_the_papers_refutes_it(monkeypatch, edges, word):
    by_size = tuple(EdgeAtSize(48 << step, p, 0.002, 4) for step, p in enumerate(edges))
    unsettled = Threshold("erasure", "async", 0, 0.17, 0.03, size_error=0.03, by_size=by_size)
    monkeypatch.setattr(table1, "_estimates", lambda *_: [unsettled])
    monkeypatch.setattr(table1, "_UNBIASED", {})
    assert table1.run(QUICK).claims[1].ours.split(" / ")[1] == word  # B async, printed as 22


def test_figure_2_resumes_from_its_counts(tmp_path):
    effort = replace(QUICK.effort, synchronicity={"sizes": (8, 12), "replicas": 64})
    study = Study(effort, counts=tmp_path)
    first, files = figure2.run(study), set(tmp_path.iterdir())
    assert figure2.run(study).claims == first.claims
    assert len(files) == 4
    assert set(tmp_path.iterdir()) == files


@pytest.mark.slow
def test_the_quick_preset(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = measure_alone(Context(), preset="quick", parts=list(PARTS), authors=None)
    assert set(found.figures) == {"figure1a", "figure1b-e", "figure2", "figure3"}
    claims = found.numbers["paper"]["claims"]
    by_words = {claim["paper"]: claim["outcome"] for claim in claims}
    assert by_words["Destabilized Toom is a memory under both schemes"] == "partly"
    assert by_words["A async loses its order at 26% at η=0"] == "differs"
    assert (
        by_words["Each primed rule has a transition at an intermediate update rate α_c"] == "agrees"
    )
    for command in {claim["command"] for claim in claims} - {""}:
        words = [*map(protect, shlex.split(command)), "logger=none"]
        with open_launch("evaluate", words, config_name=None, config_dir=None) as launch:
            assert f"task={read_request(launch.compose()).task.name}" in words
