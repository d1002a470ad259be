"""Each task on each kind of rule: it gives a result and a report, or one line on why it cannot."""

from pathlib import Path

import pytest

from nca import Rule
from nca.rules import NamedRule, save_rule
from nca.runs.results import write_result
from nca.runs.results.findings import ResultFolder
from tests.nca.rules.strategies import on_two_rails
from tests.running import ROOT, evaluate, sandbox  # noqa: F401

KINDS = ("toom3", "R2", "rails.npz")
# For each task that takes a rule: settings that make it short, and the kinds that it refuses.
TASKS = {
    "census": ("", ()),
    "classify": ("", ()),
    "exponents": ("sizes=[4,5,6,8] groups=4 settle=1", KINDS[:1]),
    "export": ("", KINDS),
    "history": ("size=8 sides=[3] replicas=2 frames=2 noise=worst", ()),
    "landscape": ("", KINDS),
    "lifetime": ("sizes=[4,6] p=[0.4] horizon=20 runs=64 sampling=plain", ()),
    "mean_field": ("", KINDS),
    "mutations": ("", KINDS),
    "phase_diagram": ("size=12 p_max=0.5 p_step=0.25 eta_step=1", ()),
    "plog": ("sizes=[4,6] p=[0.2] shots=256 sampling=plain", ()),
    "record": ("", KINDS),
    "summary": ("sizes=[12,16] shapes=[square] groups=2", ()),
    "synchronicity": ("sizes=[4,6] replicas=64 patience=1 pattern_size=8", KINDS[:2]),
    "threshold": ("sizes=[12,16] shapes=[square] groups=2", ()),
}
_ALL = {path.stem for path in (ROOT / "conf" / "task").glob("*.yaml")} - {"majority", "paper"}
TASKS = {name: TASKS.get(name, ("", ())) for name in sorted(_ALL)}


@pytest.mark.parametrize(
    ("task", "kind"),
    [
        pytest.param(task, kind, marks=() if kind in refused else pytest.mark.slow)
        for task, (_, refused) in TASKS.items()
        for kind in KINDS
    ],
)
def test_a_task_runs_or_says_why_not(task, kind):
    if kind.endswith(".npz"):
        save_rule(on_two_rails(Rule.parse("toom")), "rails")
    keys, refused = TASKS[task]
    outcome = evaluate(f"rule={kind}", f"task={task}", *(f"task.{key}" for key in keys.split()))
    if kind in refused:
        assert "table" in outcome.refusal or "two symbols" in outcome.refusal
    else:
        assert outcome.result["status"] == "finished"
        assert '"unavailable"' not in (outcome.folder / "report.html").read_text(encoding="utf-8")


def test_a_set_of_mixed_kinds_is_exported_as_far_as_it_can_be():
    rules = [NamedRule(name, Rule.parse(name)) for name in ("toom3", "C", "R2")]
    write_result(Path(), {"rules": [ResultFolder(Path()).entry(one, "") for one in rules]})
    outcome = evaluate("rule=.", "task=export", "task.steps=1", "engine=reference")
    assert "2 of the rules, first 'toom3'" in outcome.out
    assert (outcome.folder / "digits.txt").read_text().split() == [str(rules[1].rule)]


@pytest.mark.slow
def test_a_sweep_over_kinds_keeps_each_rule_whole():
    rules = "rule=cycle(A,B'),mix(or[(1,0),(-1,0)],and[(0,1),(0,-1)]),toom3"
    short = [f"task.{key}" for key in TASKS["history"][0].split()]
    outcome = evaluate(rules, "task=history", *short, "-m")
    found = [entry["rule"] for entry in outcome.result["rules"]]
    assert found == [str(Rule.parse(text)) for text in ("cycle(A,B')", "R2", "toom3")]
