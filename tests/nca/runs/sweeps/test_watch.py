from nca.runs.sweeps import watch
from nca.runs.sweeps.plan import Plan
from tests.running import ROOT
from tests.training import await_

FIXTURE = ROOT / "tests" / "fixtures" / "format1" / "sweep"


def test_progress_without_a_terminal_is_a_plain_line(monkeypatch):
    lines = []
    monkeypatch.setattr(watch, "SECONDS_BETWEEN_LOOKS", 0.01)
    monkeypatch.setattr(watch, "SECONDS_BETWEEN_LINES", 0)
    monkeypatch.setattr(watch, "note", lines.append)
    with watch.watching(FIXTURE, Plan.read(FIXTURE).runs, watch.Tally(5, ended=3, failed=1)):
        await_(lambda: lines)
    assert lines[0] == "Runs: 5 of 5, memories: 2, failed: 1; 0:00:00 left"
