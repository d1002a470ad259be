"""The page around the viewer: leaderboard, charts, pictures, and users' text."""

import pytest
from PIL import Image

from evaluation.report.attachments import CAPTIONS
from evaluation.report.page import write_report
from nca import Rule
from nca.runs.ownership import PLAN_NAME
from tests.evaluation.report.samples import entry, evaluation, measured_entry, sweep, threshold
from tests.evaluation.report.screen import running_rule

HOSTILE = [
    "</script><script>console.log(1)</script>",
    "<img src=x onerror=console.log(2)>",
    '" onfocus="console.log(3)" autofocus="',
    "<!--<script> {{ 7 * 7 }} &amp; </template></title>",
    "javascript:console.log(4)",
    "__proto__",
]


def names(page):
    return page.locator("#leaderboard tbody a:visible").all_text_contents()


def click_chart(page, chart, x, y):
    place = page.evaluate(f"([x, y]) => ({{ x: {chart}.plot.x(x), y: {chart}.plot.y(y) }})", [x, y])
    page.click(f"#{chart} canvas", position=place)


def test_the_leaderboard_sorts_by_value_and_keeps_gaps_last(open_report):
    values = {"run 10": 0.09, "run 9": 0.11, "run 2": None, "run 1": 0.02}
    rule = Rule.parse("C")
    entries = [entry(name, rule, thresholds=[threshold(p, 1.0)]) for name, p in values.items()]
    page = open_report(evaluation(*entries))
    assert names(page) == ["run 9", "run 10", "run 1", "run 2"]
    page.click("#leaderboard [aria-sort=descending] button")
    assert names(page) == ["run 1", "run 10", "run 9", "run 2"]
    page.get_by_role("button", name="Rule", exact=True).press("Enter")
    assert names(page) == ["run 1", "run 2", "run 9", "run 10"]
    page.fill("#filter", "RUN 1")
    assert names(page) == ["run 1", "run 10"]
    assert page.text_content("#shown") == "2 of 4 rules"


def test_the_filter_takes_settings_as_they_are_typed_in_a_command(open_report):
    result = sweep(32)
    for found in result["rules"]:
        found["training"]["overrides"].append("recipe=discrete")
        found["swept"] = {"optimizer.learning_rate": [1e-5, 0.01][found["training"]["seed"] > 1]}
    page = open_report(result)
    for typed, seeds in {
        "seed=3": [3],
        "seed = 30": [30],
        "seed=3 model.width=64": [3],
        "seed=3 width=6": [],
        "learning_rate=0.00001": [0, 1],
        "recipe=discrete seed=": range(32),
    }.items():
        page.fill("#filter", typed)
        assert set(names(page)) == {f"seed {seed}" for seed in seeds}, typed


def test_a_visit_to_a_runs_report_keeps_the_filter_the_order_and_the_rule(open_report, tmp_path):
    result = sweep(12)
    (tmp_path / PLAN_NAME).write_text("{}")
    write_report(tmp_path / "runs/11", evaluation(result["rules"][11], kind="training"))
    page = open_report(result)
    page.get_by_role("link", name="seed 2", exact=True).click()
    page.get_by_role("button", name="Rule", exact=True).click()
    page.fill("#filter", "width=64 1")
    page.get_by_label("Run seed 11").click()
    back = "void setTimeout(() => history.back())"  # later, so that the call can return first
    for go_back in (lambda: page.evaluate(back), lambda: page.click("#sweep")):
        page.get_by_role("link", name="its own report").click()
        page.wait_for_selector("#sweep")
        go_back()
        page.wait_for_selector("#leaderboard [aria-current]")
        assert page.input_value("#filter") == "width=64 1"
        assert names(page) == ["seed 1", "seed 11"]
        assert running_rule(page) == page.text_content("#rules h2") == "seed 11"


def test_memories_lead_the_table_and_a_window_shows_both_edges(open_report):
    rule = Rule.parse("C")
    other = measured_entry("no memory", rule, 0.2, 0.3) | {"memory": {"sync": False}}
    window = measured_entry("window", rule, 0.09, 0.11)
    window["thresholds"][0] |= {"p_low": 0.03, "p_low_error": 0.004}
    page = open_report(evaluation(other | {"certified": True}, window))
    assert names(page) == ["window", "no memory"]
    first, second = page.locator("#leaderboard tbody tr").all_inner_texts()
    assert "from 3.00 ± 0.40% to 9.00 ± 0.20%" in first
    assert "yes" not in second


def test_a_tile_says_whether_it_counts_memories_or_all_runs(open_report):
    census = {"runs": 4, "memories": 2, "monotone": 2, "others": {"monotone": 2}}
    page = open_report(sweep(2) | {"census": census})
    tile = page.locator("#census .card", has_text="monotone").inner_text()
    assert " ".join(tile.split()) == "monotone memories 2 of 2; 4 of all 4 runs"


def test_rows_curves_and_points_lead_to_their_rule(open_report):
    result = sweep(4)
    result["rules"][2]["training"]["loss"] = [[0, 3.0], [600, 2.0]]
    page = open_report(result)

    def assert_chosen(seed):
        assert running_rule(page) == page.text_content("#rules h2") == f"seed {seed}"
        assert page.text_content("[aria-current] a") == f"seed {seed}"
        assert page.text_content("#rules code") == result["rules"][seed]["rule"]
        table = page.evaluate("() => viewer.panes[0].lattice.automaton.table.join('')")
        assert table == result["rules"][seed]["rule"]

    page.get_by_label("Run seed 3").click()
    assert_chosen(3)
    assert page.evaluate("() => document.activeElement.id") == "viewer"
    page.get_by_role("link", name="seed 0").click()
    page.wait_for_selector("#rules:focus")
    assert_chosen(0)
    click_chart(page, "losses", 300, 0.39)  # the axis is logarithmic
    assert_chosen(2)
    points = result["landscape"]["points"]
    click_chart(page, "landscape", points[1]["x"], points[1]["y"])
    assert_chosen(1)
    page.get_by_role("link", name="seed 0").click()
    assert_chosen(0)

    click_chart(page, "landscape", points[-1]["x"], points[-1]["y"])
    assert running_rule(page) == "a vote"
    page.mouse.move(0, 0)
    page.press("#landscape canvas", "ArrowRight")
    page.press("#landscape canvas", "Enter")
    assert running_rule(page) == names(page)[0]


@pytest.mark.extended
def test_a_sweep_of_1000_runs_opens_at_the_rule_in_the_address(open_report):
    page = open_report(sweep(1000), address="#rule-999")
    last = page.text_content("#leaderboard tbody tr:last-child a")
    assert running_rule(page) == page.text_content("#rules h2") == last
    shown = "(rows) => rows.filter((row) => row.checkVisibility()).length"
    assert page.eval_on_selector_all("#leaderboard tbody tr", shown) == 100
    assert page.inner_text("#all-rows") == "Show the 900 hidden rows"
    page.fill("#filter", "seed 7 width=64")
    page.click("#all-rows")
    expected = sum("7" in str(seed) for seed in range(1, 1000, 2))
    assert page.eval_on_selector_all("#leaderboard tbody tr", shown) == expected


def test_users_text_stays_text(open_report):
    entries = []
    for text in HOSTILE:
        found = measured_entry(text, Rule.parse("C")) | {"summary": [text], "files": [text]}
        found["evidence"]["sync"] |= {"reason": text, "certificate": {text: text}}
        found["thresholds"][0] |= {"note": text, "method": text}
        found["training"] = {"overrides": [text], "folder": text, "loss": [[1, 1.0]]}
        entries.append(found)
    points = [{"name": text, "x": n, "y": 0, "threshold": 0.1} for n, text in enumerate(HOSTILE)]
    page = open_report(
        evaluation(
            *entries,
            summary=HOSTILE,
            error=HOSTILE[0],
            config={"task": {"name": HOSTILE[1]}},
            failures=[{"seed": 1, "folder": text, "error": text} for text in HOSTILE],
            landscape={"points": points},
        )
    )
    assert names(page) == HOSTILE
    assert page.text_content("#overview pre") == "\n".join(HOSTILE)
    for text in HOSTILE:
        page.select_option("#first select", label=text)
        assert page.text_content("#rules h2") == page.text_content("#rules .reason") == text
        assert page.locator("img, [onfocus], [onerror]").count() == 0
        protocols = page.eval_on_selector_all("a", "(links) => links.map((a) => a.protocol)")
        assert set(protocols) == {"file:"}
    assert page.locator("script").count() == 2


def test_the_page_shows_its_caveats_and_which_code_made_it(open_report):
    made = {"version": "7.1", "commit": "ab" * 20, "dirty": True, "command": "train.py -m seed=0,1"}
    page = open_report(sweep(2) | {"provenance": made, "caveats": ["The runs differ in code."]})
    assert page.inner_text("#caveats") == "The runs differ in code."
    for text in ("7.1", made["commit"], made["command"]):
        assert text in page.inner_text("#provenance")


def test_pictures_show_once_the_page_has_left_its_folder(open_report, tmp_path):
    pictures = ["history.png", "erasure.gif"]
    for name in pictures:
        Image.new("RGB", (30, 20)).save(tmp_path / name)
    page = open_report(evaluation(summary=["no rules here"], files=pictures))
    for name in pictures:
        (tmp_path / name).unlink()
    page.reload()
    widths = "(all) => Promise.all(all.map((img) => img.decode().then(() => img.naturalWidth)))"
    assert page.eval_on_selector_all("img", widths) == [30, 30]
    captions = page.locator("figcaption").all_text_contents()
    assert captions == [CAPTIONS["history"], "Animated: erasure"]


@pytest.mark.parametrize(
    "result",
    [{}, {"rules": [{}]}, {"status": "diverged", "rules": []}, sweep(0), sweep(1)],
    ids=["empty", "empty rule", "diverged", "no run finished", "one run"],
)
def test_sparse_results_open_with_a_clean_console(open_report, result):
    page = open_report(result)
    assert page.inner_text("h1")
    assert page.is_visible("#viewer") == (result.get("status") != "diverged")


def test_on_a_phone_nothing_overflows_and_every_control_has_a_name(open_report):
    result = sweep(3)
    result["rules"][0]["name"] = "long" * 60
    result["rules"][0]["summary"] = result["summary"] = ["a long line " * 30]
    result["rules"][0]["thresholds"][0] |= {"note": "a long note " * 9, "sizes": [48, 96, 192]}
    result["provenance"] = {"commit": "f" * 40, "command": "train.py " + "x" * 200}
    page = open_report(result, viewport={"width": 320, "height": 640}, color_scheme="dark")
    page.select_option("#first select", label="long" * 60)
    page.select_option("#second select", "paste")
    page.click("#first .edit")
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 320
    page.eval_on_selector_all("details", "(all) => all.forEach((it) => (it.open = true))")
    cut_off = """(all) => all
      .filter((it) => it.scrollWidth > it.clientWidth || it.getBoundingClientRect().right > 320)
      .map((it) => it.outerHTML)"""
    must_fit = "pre, #rules .scroll, #rules button, #failures .scroll, #filter, .transport, dd"
    assert page.eval_on_selector_all(must_fit, cut_off) == []
    assert page.get_by_role("button", name="Run there").count() == 2
    unnamed = """(controls) => controls
      .filter((it) => !it.ariaLabel && !it.labels?.length)
      .filter((it) => !(it.matches("button") && it.innerText))
      .filter((it) => it.checkVisibility())
      .map((it) => it.outerHTML)"""
    assert page.eval_on_selector_all("button, input, select, textarea, canvas", unnamed) == []
