"""Which devices a sweep's workers get, on a mock of a machine with GPUs."""

import os

import pytest

from nca.runs.commands.launch import Launch
from nca.runs.results import read_result
from tests.nca.engines.machines import machine
from tests.training import sweep, train

__all__ = ["machine"]


def test_accelerator_cpu_keeps_training_and_verdicts_off_the_gpu(machine, monkeypatch):
    from evaluation.callbacks import verdict

    def watched(rule, **keywords):
        seen.append((keywords["engine"], os.environ["CUDA_VISIBLE_DEVICES"]))
        return judge(rule, **keywords)

    seen, judge = [], verdict.judge
    monkeypatch.setattr(verdict, "judge", watched)
    outcome = sweep("trainer.accelerator=cpu")
    assert (seen, machine.opened) == ([("cpu", "")], [])
    assert "Training on cpu (as asked); verdicts on cpu (training is on cpu)." in outcome.err
    run = read_result(outcome.folder / outcome.result["rules"][0]["training"]["folder"])
    assert run["devices"]["accelerator"] == {"name": "cpu", "reason": "as asked"}
    assert run["config"]["callbacks"]["verdict"]["engine"] == "auto"


@pytest.mark.parametrize(("devices", "expected"), [("1", ["0", "1"] * 4), ("[1]", [None] * 4)])
def test_workers_are_few_on_each_gpu_and_spread_over_them(devices, expected, machine, monkeypatch):
    def multirun(launch, job, overrides):
        given.extend([job.environments, overrides[-1]])
        raise KeyboardInterrupt

    given, machine.gpus = [], 2
    monkeypatch.setattr(Launch, "multirun", multirun)
    monkeypatch.setattr("nca.training.command.placement.gradient_fault", lambda *_: None)
    on_gpu = ("trainer.accelerator=gpu", f"trainer.devices={devices}")
    launcher = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=64")
    assert sweep("seed=range(99)", "callbacks.verdict.engine=cpu", *on_gpu, *launcher).status == 130
    assert [one.get("CUDA_VISIBLE_DEVICES") for one in given[0]] == expected
    assert given[1] == f"++worker=range({len(expected)})"


def test_a_run_says_and_stores_its_devices_and_its_caveats():
    outcome = train("trainer.accelerator=cpu", "model.symmetric=true", "model.bias=false")
    assert "Training on cpu (as asked)" in outcome.err
    (caveat,) = outcome.result["caveats"]
    assert "linear" in caveat and outcome.err.count(caveat) == 1
