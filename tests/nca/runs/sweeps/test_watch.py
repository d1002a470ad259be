import time
from pathlib import Path

import pytest

from nca.runs.sweeps import pace, watch
from nca.runs.sweeps.pace import PROGRESS_NAME, Pace, in_words, reporting
from nca.runs.sweeps.plan import Plan, PlannedRun
from nca.training.command.sweep import TrainingPlan
from tests.running import ROOT
from tests.training import await_, sweep

FIXTURE = ROOT / "tests" / "fixtures" / "format1" / "sweep"


@pytest.fixture
def lines(monkeypatch):
    """What the watcher says, with nothing to wait for."""
    said = []
    monkeypatch.setattr(watch, "SECONDS_BETWEEN_LOOKS", 0.01)
    for name in ("TO_FORECAST", "TO_FIRST_REPORT", "BETWEEN_REPORTS"):
        monkeypatch.setattr(watch, f"SECONDS_{name}", 0)
    for name in ("SECONDS_BETWEEN_WRITES", "SHORTEST_TIMED_SECONDS"):
        monkeypatch.setattr(pace, name, 0)
    monkeypatch.setattr(watch, "note", said.append)
    return said


def test_progress_without_a_terminal_is_a_plain_line(monkeypatch, lines):
    monkeypatch.setattr(watch, "SECONDS_BETWEEN_LINES", 0)
    with watch.watching(FIXTURE, Plan.read(FIXTURE).runs, watch.Tally(5, ended=3, failed=1)):
        await_(lambda: lines)
    assert lines[0] == "Runs: 5 of 5, memories: 2, failed: 1; 0:00:00 left"


def test_the_pace_leaves_out_the_start_and_what_was_done_before(tmp_path, lines):
    folders = [tmp_path / str(number) for number in range(10)]
    fresh, resumed, killed = folders[:3]
    for folder in (fresh, resumed, killed):
        folder.mkdir()
    (killed / PROGRESS_NAME).write_text("0 0.9")
    found = Pace(folders)
    with reporting(fresh) as first, reporting(resumed) as second:
        found.look(0)
        first(0), first(0.1), second(0.6)
        found.look(30)
        assert found.seconds_left() is None
        first(0.3), second(0.8)
        found.look(50)
        assert found.seconds_left() == pytest.approx(8.9 / (0.4 / 20))
    found.end(resumed)
    found.look(60)
    assert found.seconds_left() == pytest.approx(8.7 / (0.6 / 30))
    assert not list(tmp_path.glob("*/*"))


@pytest.mark.parametrize(("gain", "advised"), [(1e-9, True), (0.9, False)])
def test_the_forecast_comes_before_any_run_ends(tmp_path, lines, gain, advised):
    run = PlannedRun("paper", 0, [])
    (tmp_path / run.folder).mkdir(parents=True)
    watched = watch.watching(tmp_path, [run], watch.Tally(1), advice="Hurry.")
    with watched, reporting(tmp_path / run.folder) as progress:
        steps = iter(range(10**6))
        await_(lambda: progress(gain * (1 - 0.5 ** next(steps))) or lines)
    assert lines[0].startswith("At this pace the sweep will take about ")
    assert lines[1:] == ["Hurry."] * advised


def test_times_in_words():
    found = [in_words(seconds) for seconds in (0.1, 95, 1500, 7300, 50_000, 10**7)]
    assert found == ["2 seconds", "95 seconds", "25 minutes", "2 hours", "14 hours", "120 days"]


def test_a_census_that_fails_meanwhile_is_one_line(lines):
    runs = [*Plan.read(FIXTURE).runs, PlannedRun("absent", 0, [])]
    with watch.watching(FIXTURE, runs, watch.Tally(3), publish=lambda: 1 / 0):
        await_(lambda: lines)
        time.sleep(0.05)
    assert len(lines) == 1 and "census so far cannot be written: ZeroDivisionError" in lines[0]


@pytest.mark.slow
def test_a_running_sweep_has_a_report_and_is_told_of_the_faster_recipe(monkeypatch, lines):
    def make(plan, run, folder, notify):
        if run.seed == 1:
            await_(lambda: any("report so far" in line for line in lines), 60)
            seen.extend((folder / name).read_text() for name in ("census.csv", "report.html"))
        original(plan, run, folder, notify)

    seen, original = [], TrainingPlan.make
    monkeypatch.setattr(TrainingPlan, "make", make)
    monkeypatch.setattr(watch, "SECONDS_FOR_ADVICE", 0)
    outcome = sweep("recipe=paper", "pool.size=8", "seed=range(2)", "hydra.sweep.dir=out")
    assert seen[0].splitlines()[1].startswith('"all",1,')
    assert "Runs that have not ended, and are not counted: 1" in seen[1]
    assert "not ended" not in Path("out/report.html").read_text()
    assert outcome.result["census"]["runs"] == 2
    assert any(line.startswith("With recipe=discrete, at about") for line in lines)
