"""What write_report puts into the page; none of this needs a browser."""

import copy
import html
import json
import re
import subprocess
import sys
from importlib.resources import files

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.report import attachments, leaderboard, script_data, wording
from evaluation.report.figures.style import SPIN_COLOURS
from evaluation.report.page import SCRIPTS, STYLES, write_report
from evaluation.report.script_rules import viewed_catalogue, viewer_controls
from evaluation.walls.speeds import wall_speeds
from nca import Adaptive, Bursts, Edges, Rule, Stuck
from nca.rules import NetworkRule, save_rule
from nca.rules.neighbourhood import moore
from nca.runs.perturbations import description_of
from tests.evaluation.report.samples import (
    Heat,
    entry,
    evaluation,
    measured_entry,
    random_network,
    random_rule,
    scored_entries,
    sweep,
    threshold,
)

C = Rule.parse("C")
ASSETS = files("evaluation.report")


def page_of(folder, result):
    return write_report(folder, result).read_text(encoding="utf-8")


def words_of(page):
    body = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def data_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def key_paths(value, path=()):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield (*path, key)
            yield from key_paths(inner, (*path, key))
    elif isinstance(value, list) and value:
        yield from key_paths(value[0], (*path, 0))


def test_a_rule_has_its_verdict_evidence_thresholds_and_string(tmp_path):
    found = measured_entry("C", C)
    found["thresholds"] += [
        threshold(None, 0.0, "async", note="no crossing"),
        threshold(0.09, 0.5, p_low=0.03, p_low_error=0.004),
    ]
    path = write_report(tmp_path, evaluation(found))
    assert list(tmp_path.iterdir()) == [path] == [tmp_path / "report.html"]
    words = words_of(path.read_text(encoding="utf-8"))
    for expected in (
        "Memory by simulation islands of both signs are erased",
        "Undecided by simulation the replicas disagree",
        "sync η = −1 11.00 ± 0.20% erasure 48, 96",
        "async η = 0 none no crossing",
        "9.00 ± 0.20% lower edge 3.00 ± 0.40%",
        "not monotone",
        "a printed line",
        str(C),
    ):
        assert expected in words


@pytest.mark.parametrize(
    ("memory", "sentence"),
    [
        ((True, True), "A robust memory under synchronous and asynchronous updates."),
        (
            (False, None),
            "No memory under synchronous updates; undecided under asynchronous updates.",
        ),
        (
            (False, True),
            "A robust memory under asynchronous updates; no memory under synchronous updates.",
        ),
        ((None,), "Undecided under synchronous updates."),
    ],
)
def test_the_headline_claims_only_what_was_found(memory, sentence):
    assert wording.headline(dict(zip(("sync", "async"), memory, strict=False))) == sentence


def test_a_sweep_has_its_census_and_failures(tmp_path):
    words = words_of(page_of(tmp_path, sweep(3)))
    assert "A sweep of 4 runs" in words
    assert "memories 3 75.0% of 4 runs (95% interval 90.0 to 99.5%)" in words
    assert "3 runs/3 the loss is NaN" in words


def test_a_sweep_over_settings_has_a_yield_for_each_and_none_for_all(tmp_path):
    own = [
        {"settings": f"model.width={width}", "runs": 4, "memories": found, "interval": [0.1, 0.9]}
        for width, found in ((8, 1), (64, 3))
    ]
    result = sweep(3) | {"census": {"runs": 8, "memories": 4, "by_settings": own}}
    words = words_of(page_of(tmp_path, result))
    assert "memories with model.width=8 1 25.0% of 4 runs (95% interval" in words
    assert "memories with model.width=64 3 75.0% of 4 runs" in words
    assert "50.0% of" not in words


def test_two_versions_of_the_estimator_are_never_ranked_together():
    def measured(name, p_c, version):
        pair = [threshold(p_c, eta, version=version) for eta in (1.0, -1.0)]
        return entry(name, Rule.parse("C"), thresholds=pair)

    board = leaderboard.leaderboard(
        [measured("old", 0.2, 1), measured("low", 0.05, 2), measured("top", 0.1, 2)]
    )
    assert [row.entry["name"] for row in board.rows] == ["top", "low", "old"]
    assert board.rows[-1].cells[0].text == ""
    assert "outdated version 1" in board.columns[-1].detail


def test_a_threshold_shows_its_two_errors_apart(tmp_path):
    found = threshold(0.09, 1.0, sampling_error=0.0012, size_error=0.0016)
    words = words_of(page_of(tmp_path, evaluation(entry("C", Rule.parse("C"), thresholds=[found]))))
    assert "9.00 ± 0.20% sampling ± 0.12%, finite size ± 0.16%" in words
    assert "outdated" not in words


def test_a_running_sweep_says_so_and_links_to_no_result(tmp_path):
    words = words_of(page_of(tmp_path, sweep(2) | {"running": "The sweep is running."}))
    assert "The sweep is running." in words and "result.json" not in words


def test_a_diverged_run_says_so_and_shows_no_rule(tmp_path):
    result = evaluation(kind="training", status="diverged", error="the loss is NaN at step 7")
    assert "the loss is NaN at step 7 It gave no rule." in words_of(page_of(tmp_path, result))


def test_any_key_may_be_absent(tmp_path):
    whole = sweep(2)
    for *parents, key in key_paths(whole):
        result = holder = copy.deepcopy(whole)
        for parent in parents:
            holder = holder[parent]
        del holder[key]
        assert not re.search(r"\bNone\b|Undefined", words_of(page_of(tmp_path, result))), key


@given(name=st.text(min_size=1))
def test_any_name_reaches_the_scripts_unchanged_and_adds_no_tag(tmp_path_factory, name):
    folder = tmp_path_factory.mktemp("page")
    page = page_of(folder, evaluation(entry(f"<{name}>", C)))
    assert data_of(page)["rules"][0]["name"] == f"<{name}>"
    assert page.count("<") == page_of(folder, evaluation(entry("plain", C))).count("<")


def test_rules_rank_by_their_worse_bias_and_only_the_best_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(leaderboard, "MAX_RULES", 3)
    thresholds = {"none": (None, 0.2), "lopsided": (0.2, 0.03), "even": (0.06, 0.07)}
    entries = [measured_entry(name, C, *pair) for name, pair in thresholds.items()]
    page = page_of(tmp_path, evaluation(*entries, entry("unmeasured", C)))
    assert [rule["name"] for rule in data_of(page)["rules"]] == ["even", "lopsided", "none"]
    assert "lopsided 3.00 ± 0.20% 20.00 ± 0.20% 3.00 ± 0.20% yes undecided" in words_of(page)
    assert "The other 1 are in result.json" in words_of(page)


def test_a_page_shows_both_scores_and_ranks_by_the_worst_noise(tmp_path):
    page = page_of(tmp_path, evaluation(*scored_entries()))
    assert [one["name"] for one in data_of(page)["rules"]] == ["binary", "blinking", "rails", "old"]
    words = words_of(page)
    for expected in (
        "binary 9.00 ± 0.20% 9.00 ± 0.20%",
        "blinking 7.00 ± 0.20% 23.00 ± 0.20% 8.00 ± 0.20% 11.00 ± 0.20% blinking, period 2",
        "rails 5.00 ± 0.20% 36.00 ± 0.20% yes",
        "old 30.00 ± 0.20% (η = ±1 only)",
        "A blinking memory of period 2 under synchronous updates; undecided under",
        "Blinking memory, period 2 by simulation",
        "sync worst: writes state 0, then 1 7.00",
        "sync paper’s, worst η = −1 23.00",
    ):
        assert expected in words
    assert words.count("The worst noise was not measured") == 1


def test_the_leaderboard_lists_the_overrides_that_tell_runs_apart():
    entries = sweep(2)["rules"]
    for seed, found in enumerate(entries):
        found["training"]["overrides"] += ["recipe=discrete", f"seed={seed}"]
    rows = leaderboard.leaderboard(entries).rows
    assert {row.entry["name"]: row.cells[-1].text for row in rows} == {
        "seed 0": "model.width=32",
        "seed 1": "model.width=64",
    }


def test_a_rule_that_the_task_refused_says_why(tmp_path):
    result = evaluation(entry("one", C, error="it is not self-dual"), entry("other", C))
    words = words_of(page_of(tmp_path, result))
    assert "one not measured" in words
    assert "Not measured: it is not self-dual" in words


def test_files_are_embedded_linked_or_reported_missing(tmp_path, monkeypatch):
    monkeypatch.setattr(attachments, "MAX_PICTURE_BYTES", 5)
    folder = tmp_path / "run"
    folder.mkdir()
    listed = ["first.png", "second.gif", "a #table?.csv", "../outside.png"]
    for name in listed:
        (folder / name).write_bytes(b"abc")
    page = page_of(folder, evaluation(files=[*listed, "gone.png"]))
    assert re.findall(r'src="(.*?)"', page) == ["data:image/png;base64,YWJj"]
    assert 'href="./a%20%23table%3F.csv"' in page
    assert "the page is full: second.gif" in words_of(page)
    assert "folder: ../outside.png, gone.png" in words_of(page)


def test_hidden_tables_that_are_lost_or_too_many_are_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(script_data, "MAX_HIDDEN_TABLES", 1)
    rule = random_rule(0, channels=2)
    whole = save_rule(rule, tmp_path / "whole")
    (tmp_path / "cut.npz").write_bytes(whole.read_bytes()[:100])
    names = ("gone.npz", "cut.npz", "whole.npz", "whole.npz")
    result = evaluation(*(entry(name, rule, rule_file=name) for name in names))
    gone, cut, first, second = data_of(page_of(tmp_path, result))["rules"]
    assert "missing or damaged" in gone["unavailable"]
    assert "missing or damaged" in cut["unavailable"]
    assert "parts" in first
    assert "a report of its own" in second["unavailable"]


def test_a_sweep_of_wide_rules_stays_small_and_fills_no_table(tmp_path, monkeypatch):
    monkeypatch.setattr(NetworkRule, "_table", lambda _: pytest.fail("a table was filled"))
    viewed_catalogue.cache_clear()
    rule = random_network(moore(2)).tabulated()
    stored = {"rule_file": save_rule(rule, tmp_path / "rule").name, "offsets": moore(2)}
    page = page_of(tmp_path, evaluation(*(entry(f"seed {n}", rule, **stored) for n in range(20))))
    assert all("network" in one["parts"][0] for one in data_of(page)["rules"])
    assert len(page) < 300_000
    assert "seed 0 25" in words_of(page) and "reads the 5×5 block" in words_of(page)


@given(
    st.builds(Bursts, st.integers(1, 64), st.integers(1, 64))
    | st.builds(Stuck, st.none() | st.floats(0, 1).map(lambda share: round(share, 7)))
    | st.sampled_from([Edges("open"), Edges("held"), Adaptive()])
)
def test_the_viewer_knows_every_built_in_perturbation_by_its_words(perturbation):
    controls = viewer_controls(str(perturbation), {})
    numbers = {key: one for key, one in vars(perturbation).items() if isinstance(one, int | float)}
    assert type(perturbation).__name__.lower() in controls.pop("perturbation")
    assert controls == pytest.approx(numbers, rel=1e-5)


def test_a_users_perturbation_is_not_taken_for_a_built_in_one_of_the_same_name():
    own = {"perturbation": description_of(Heat(1)) | {"words": "2×2 bursts"}}
    assert viewer_controls("2×2 bursts", own) is viewer_controls("Heat(2, 2)", {}) is None


def test_a_page_says_under_which_noise_its_figures_hold(tmp_path):
    plain = measured_entry("C", C)
    assert "Measured under independent noise" in words_of(page_of(tmp_path, evaluation(plain)))
    bursts = {"perturbation": description_of(Bursts())}
    words = words_of(page_of(tmp_path, evaluation(plain | bursts, **bursts)))
    assert "summary · under 2×2 bursts" in words and "Measured under 2×2 bursts" in words
    assert "η = +1 2×2 bursts 8.00" in words and "independent noise" not in words


def test_a_page_says_how_islands_of_each_sign_shrink_and_shows_a_threshold_by_walls(tmp_path):
    walls = wall_speeds(Rule.parse("toom")).numbers()
    found = threshold(0.05, 1.0, method="walls", sizes=[], sampling_error=0.001, size_error=0.002)
    measured = entry("toom", Rule.parse("toom"), walls=walls, thresholds=[found])
    words = words_of(page_of(tmp_path, evaluation(measured, entry("C", C))))
    assert " ".join(walls["sentence"].values()) in words
    assert "toom 5.00 ± 0.20% triangle triangle" in words
    assert "finite times and directions ± 0.20% walls Run there" in words


def test_losses_that_are_not_finite_are_left_out(tmp_path):
    training = {"loss": [[1, 0.5], [2, None], [3, float("nan")]]}
    page = page_of(tmp_path, evaluation(entry("C", C, training=training)))
    assert data_of(page)["rules"][0]["loss"] == [[1, 0.5]]


def test_every_script_and_style_is_in_the_page():
    for folder, names in (("scripts", SCRIPTS), ("styles", STYLES)):
        assert {file.name.split(".")[0] for file in (ASSETS / folder).iterdir()} == set(names)


def test_spins_have_the_colours_of_the_figures():
    style = (ASSETS / "styles" / "page.css").read_text(encoding="utf-8")
    assert tuple(re.findall(r"--(?:down|up): (#\w+)", style)) == SPIN_COLOURS


def test_writing_a_page_loads_no_heavy_library(tmp_path):
    program = (
        "import sys, evaluation.report.page as page; page.write_report(sys.argv[1], {});"
        "print(sorted({'matplotlib', 'scipy', 'torch', 'numba'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", program, tmp_path]
    assert subprocess.check_output(command, text=True, cwd=ASSETS.parents[1]).strip() == "[]"
