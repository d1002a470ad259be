"""The count of machine instructions, and the report on a device."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("triton")

from benchmarks import device, instructions
from benchmarks.machine_code import Costs, instructions_and_loops, third_stage_rounds
from evaluation import erases
from nca import Rule

LISTING = """
        /*0000*/                   MOV R1, c[0x0][0x28] ;
.L_x_0:
        /*0010*/              @!P0 BRA `(.L_x_1) ;
        /*0020*/                   LDG.E R2, [R4.64] ;
        /*0030*/                   BRA `(.L_x_0) ;
.L_x_1:
        /*0040*/                   EXIT ;
.L_x_2:
        /*0050*/                   BRA `(.L_x_2);
"""


def test_loops_are_found_by_their_backward_branches_and_others_are_refused():
    found, loops = instructions_and_loops(LISTING)
    assert (len(found), loops) == (6, [range(1, 4)])
    with pytest.raises(RuntimeError, match="not as in the source"):
        Costs.of(LISTING)


def test_the_rounds_of_the_third_stage_are_those_of_a_simulation():
    rng = np.random.default_rng(0)
    undecided = rng.binomial(32, 2**-7, (20_000, 128))
    rounds = (rng.binomial(undecided.clip(max=3), 2**-10) + (undecided - 3).clip(min=0)).max(axis=1)
    assert abs(third_stage_rounds() - rounds.mean()) < 4 * rounds.std() / np.sqrt(len(rounds))


def test_each_loop_counts_as_often_as_it_runs():
    costs = Costs(1000, 100, 10, 20, 200, 0, copy_in=(70, 4), count=(9, 1), copy_out=(40, 4))
    # A whole lattice of 256×256 is 16 tiles, and a thread updates 32 cells of each.
    a_thread = 1000 + 4 * 70 + 4 * 40 + 2 * (100 + 16 * 9) + 6 * (10 + 20 + 16 * 200)
    whole = costs.of_a_cell((256, 256), 432, {(3, 2): 5})
    assert whole == pytest.approx(a_thread / (6 * 16 * 32))
    assert costs.of_a_cell((256, 256), 32, {(3, 2): 5}) > 1.2 * whole


@pytest.mark.extended
def test_a_cell_of_rule_c_takes_at_most_16_instructions_either_way():
    for circuit in (False, True):
        costs = instructions.costs_of_c((256, 256), circuit=circuit)
        assert 4 < costs.of_a_cell((256, 256), 432, {(65, 4): 1}) <= 16


def test_the_trials_of_an_erasure_test_reach_a_gpu_together():
    points = [(p, 1.0) for p in (0.7, 0.8, 0.9, 1.0)]
    batches = instructions.recorded_batches(
        lambda: erases(Rule.parse("C"), points, size=256, replicas=1)
    )
    (batch,) = (one for one in batches if one.shape == (256, 256))
    assert batch.replicas == 32 and batch.programs >= 400


def test_a_report_goes_on_after_a_failure_and_says_so(monkeypatch):
    printed = "..F\nFAILED tests/a.py::test_b - assert 1 == 2\n1 failed, 2 passed in 3s\n"
    finished = SimpleNamespace(stdout=printed, returncode=1)
    monkeypatch.setattr(device, "_torch_obstacle", lambda: None)
    monkeypatch.setattr(device, "subprocess", SimpleNamespace(run=lambda *_, **__: finished))
    assert device.report({"Last": lambda: iter(["fine"])}) == ("```text\nLast\n  fine\n```", True)
    block, passed = device.report({"Checks": device.checks, "Last": lambda: iter(["fine"])})
    assert not passed
    assert "  FAILED tests/a.py::test_b - assert 1 == 2\n  1 failed, 2 passed in 3s\nLast" in block
    block, passed = device.report({"Broken": lambda: 1 / 0})
    assert not passed and "FAILED with ZeroDivisionError" in block


def test_on_a_gpu_each_trial_is_reported(machine, monkeypatch):
    monkeypatch.setattr("nca.engines.trials.mismatch", lambda: None)
    monkeypatch.setattr("nca.engines.trials.step_seconds", lambda name, _: 1e-6 * len(name))
    monkeypatch.setattr("nca.engines.triton.bit_rules.COMPILE_AFTER", 0)
    lines = list(device.engines())
    assert lines[0].startswith("engine=auto takes cpu")
    assert sum(line.endswith("(0.50×)") for line in lines) == 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "words"), [("instructions", "instructions a cell: "), ("device", "```")]
)
def test_the_commands_run(command, words):
    arguments = [sys.executable, "-m", f"benchmarks.{command}", "--quick"]
    finished = subprocess.run(
        arguments, cwd=Path(__file__).parents[3], capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert words in finished.stdout.splitlines()[-1]
