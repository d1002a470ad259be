"""The terminal, the CSV file and the page list rules in one order."""

from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from evaluation.report.leaderboard import leaderboard
from evaluation.tasks.standings import standings
from nca import Bursts, Rule
from nca.runs.perturbations import description_of
from nca.runs.results import ranked
from nca.runs.results.columns import overview_rows
from nca.runs.results.overview import closing_lines
from nca.runs.sweeps.gathering import Gathered
from tests.evaluation.report.samples import entry, measured_entry, threshold

TOOM3 = Rule.parse("toom3")  # no binary table, which spares the census its landscape
EDGES = st.none() | st.sampled_from([0.02, 0.05, 0.1])


def judged(name, memory, up=None, down=None, **more):
    found = measured_entry(name, TOOM3, up, down) | {"channels": 1} | more
    found["memory"]["sync"] = memory
    return found


def cells(board, title):
    (place,) = (n for n, column in enumerate(board.columns) if column.title == title)
    return [row.cells[place].text for row in board.rows]


@given(st.lists(st.tuples(st.sampled_from([True, False, None]), EDGES, EDGES), min_size=2))
def test_every_table_has_the_same_order_with_memories_first(rules):
    entries = [judged(f"r{number}", *rule) for number, rule in enumerate(rules)]
    page = [row.entry["name"] for row in leaderboard(entries).rows]
    assert page == [row["name"] for row in standings(Gathered(entries)).tables["leaderboard"]]
    printed = closing_lines({"rules": entries}, Path("out"))[2:]
    assert page == [line.split()[0] for line in printed[: len(page)]]
    order = [rules[int(name[1:])] for name in page]
    merits = [
        ([False, None, True].index(memory), min(up or 0, down or 0)) for memory, up, down in order
    ]
    assert merits == sorted(merits, reverse=True)


def test_a_rule_that_is_proved_to_be_no_memory_is_not_shown_as_proved():
    entries = [judged("not", False, certified=True), judged("memory", True)]
    for one in entries:
        del one["thresholds"]
    board = leaderboard(entries)
    assert [row.entry["name"] for row in board.rows] == ["memory", "not"]
    assert cells(board, "Verdict by") == ["simulation", "proof"]


def test_a_window_has_its_lower_edge_and_an_open_question_is_not_none():
    found = {
        "window": threshold(0.09, 1.0, p_low=0.03, p_low_error=0.004),
        "open": threshold(None, 1.0, note="undecided at these sizes"),
    }
    board = leaderboard([entry(name, TOOM3, thresholds=[one]) for name, one in found.items()])
    assert cells(board, "η = +1") == ["from 3.00 ± 0.40% to 9.00 ± 0.20%", "undecided"]


def test_rules_under_different_perturbations_are_ranked_apart():
    bursts = {"perturbation": description_of(Bursts())}
    entries = [
        judged("low", True, 0.1, 0.1, **bursts),
        judged("high", True, 0.2, 0.2, **bursts),
        judged("plain", False, 0.02, 0.02),
    ]
    board, noises = leaderboard(entries), ["independent noise", "2×2 bursts", "2×2 bursts"]
    assert [row.entry["name"] for row in board.rows] == ["plain", "high", "low"]
    assert cells(board, "Measured under") == noises
    assert [column.detail.split(", ")[-1] for column in board.columns[1:3]] == noises[:2]
    figures = [[cell.order for cell in row.cells[1:3]] for row in board.rows]
    assert figures == [[0.02, None], [None, 0.2], [None, 0.1]]
    assert [row["perturbation"] for row in overview_rows(ranked(entries))] == noises
    answer, _, _, second, *rest = closing_lines({"rules": entries}, Path("out"))
    assert "ranked apart" in answer and second.split()[:3] == ["high", "2×2", "bursts"]
    assert "Noise:  2×2 bursts; independent noise" in rest


def test_a_threshold_under_a_perturbation_is_no_score_under_independent_noise():
    fragile, sturdy = judged("fragile", True, 0.1, 0.1), judged("sturdy", True, 0.09, 0.09)
    for found, p_c in ((fragile, 0.01), (sturdy, 0.08)):
        found["thresholds"] += [threshold(p_c, eta, perturbation="2×2 bursts") for eta in (1, -1)]
    first, _ = overview_rows(ranked([sturdy, fragile]))
    assert (first["name"], first["threshold/worst"]) == ("fragile", 0.1)
    assert first["threshold/erasure_sync_plus"] == 0.1
    assert first["threshold/erasure_sync_plus_under_2x2_bursts"] == 0.01


def test_the_terminal_leads_with_the_count_of_memories_and_the_best_rule():
    entries = [judged("open", None), judged("good", True, 0.1, 0.05), judged("not", False)]
    assert closing_lines({"rules": entries}, Path("out"))[0] == (
        "Memories under synchronous updates: 1 of 3, and 1 undecided. "
        "good ranks first, with a threshold of 5.00 ± 0.20% (sync, η=−1)."
    )


def test_a_refused_rule_comes_last():
    entries = [entry("refused", TOOM3, error="no"), judged("not", False)]
    assert [one["name"] for one in ranked(entries)] == ["not", "refused"]


def test_each_swept_key_has_a_column_and_hidden_columns_are_counted():
    entries = [
        entry("", TOOM3, swept={"rate": rate, "model": "mlp", "seed": 0}, thresholds=[found])
        for rate, found in enumerate(threshold(0.1, eta / 10) for eta in range(8))
    ]
    board = leaderboard(entries)
    assert [column.title for column in board.columns[-2:]] == ["rate", "model"]
    assert cells(board, "rate") == list("01234567") and board.columns_left_out == 2
