"""A real evaluation of format 1, which every later release must still open.

Made by `evaluate.py rule=C task.sizes=[16,24] task.groups=2 logger=none`. Never make it again.
"""

import json
import shutil
from pathlib import Path

import pytest

from evaluation.report.page import write_report
from nca import Rule
from nca.runs.results import read_result
from nca.runs.tracking.records import summary
from tests.running import ROOT, evaluate

FIXTURE = ROOT / "tests" / "fixtures" / "format1" / "evaluation"


def test_its_figures_keep_their_names():
    figures = summary(read_result(FIXTURE))
    assert figures["verdict/sync"] == figures["verdict/async"] == "memory"
    assert figures["threshold/worst"] == pytest.approx(0.0829, abs=1e-4)
    assert figures["threshold/erasure_async_minus_error"] == pytest.approx(0.0080, abs=1e-4)
    assert figures["mean_field/p_c"] == pytest.approx(0.5469, abs=1e-4)


def test_its_rule_can_be_evaluated_again():
    (entry,) = evaluate(f"rule={FIXTURE}").result["rules"]
    assert (entry["name"], entry["rule"]) == ("C", str(Rule.parse("C")))


def test_its_report_can_be_made():
    folder = shutil.copytree(FIXTURE, Path("copy"))
    page = write_report(folder, read_result(folder)).read_text(encoding="utf-8")
    assert "8.29" in page
    assert "data:image/png" in page


def test_a_truncated_copy_is_refused():
    Path("result.json").write_bytes((FIXTURE / "result.json").read_bytes()[:3000])
    assert "cut" in evaluate("rule=result.json").refusal


def test_a_newer_format_is_refused():
    Path("result.json").write_text(json.dumps(read_result(FIXTURE) | {"format": 3}))
    assert "format 3" in evaluate("rule=result.json").refusal
