import subprocess
import sys

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from nca import InputError
from nca.engines.choice import Choice
from nca.engines.gpus import gpu_absence, gpu_kind
from nca.runs.sweeps.plan import PlannedRun
from nca.training.command import placement, trials
from nca.training.command.placement import place
from nca.training.command.sweep import TrainingPlan
from nca.training.packs import sizes
from nca.training.settings import Settings
from tests.nca.engines.machines import machine  # noqa: F401
from tests.nca.training.runs import CONF, RECIPES, config, small

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*LeafSpec")
MAC = ("Darwin", "arm64")
epoch_seconds, gradient_difference = trials.epoch_seconds, trials.gradient_difference


@pytest.fixture
def host(machine, monkeypatch):  # noqa: F811
    """Its GPU trains three times as fast as its CPU, and wins the engines' trial too."""
    machine.seconds, machine.timed = {"cpu": 3.0, "cuda": 1.0, "mps": 1.0}, []

    machine.gradient_error = 0.0

    def seconds(settings, epochs, *, accelerator, precision, pack):
        machine.timed.append(accelerator)
        return machine.seconds[accelerator] / (1 if accelerator == "cpu" else pack)

    monkeypatch.setattr(trials, "epoch_seconds", seconds)
    monkeypatch.setattr(trials, "gradient_difference", lambda *_: machine.gradient_error)
    monkeypatch.setattr(placement, "choose_engine", lambda n: Choice(n.replace("auto", "triton")))
    return machine


def placed(values=None, engine="auto", workers=1, seeds=1, **trainer):
    found = place(small("discrete", values), trainer, engine, workers=workers, seeds=seeds)
    return found.accelerator.name, found.engine.name


def test_auto_takes_the_faster_device_and_times_each_shape_of_run_once(host):
    assert placed() == placed({"seed": 1, "noise.p_max": 0.2}) == ("cuda", "triton")
    assert host.timed == ["cpu", "cuda"]
    host.seconds["cuda"] = 4.0
    assert placed({"model.width": 8}) == placed(precision="64-true") == ("cpu", "cpu")
    assert placed() == ("cuda", "triton")


def test_in_a_sweep_the_gpus_must_beat_all_the_workers(host):
    assert [placed(workers=count)[0] for count in (2, 8)] == ["cuda", "cpu"]
    host.gpus = 4
    assert placed(workers=8)[0] == "cuda"


def test_a_sweep_times_the_gpu_on_a_pack(host, monkeypatch):
    monkeypatch.setattr(sizes, "_gpu_bytes", lambda _: 10**10)
    assert [placed(workers=8, seeds=count)[0] for count in (2, 3)] == ["cpu", "cuda"]


def test_training_on_the_cpu_keeps_verdicts_off_the_gpu_unless_they_ask_for_it(host):
    assert placed(accelerator="cpu") == ("cpu", "cpu")
    assert placed(accelerator="cpu", engine="triton") == ("cpu", "triton")
    assert not host.opened


def test_a_named_gpu_is_tried_but_not_timed(host):
    assert placed(accelerator="gpu")[0] == placed(devices=[2])[0] == "cuda"
    assert (host.opened, host.timed) == (["cuda", "cuda:2"], [])


def test_a_gpu_that_runs_nothing_is_passed_over_or_refused(host):
    host.error = "CUDA error: no kernel image is available"
    assert "cpu (torch cannot run on the GPU (CUDA error: no" in str(place(small("paper"), {}))
    with pytest.raises(InputError, match=r"no kernel image.*use trainer\.accelerator=cpu$"):
        placed(accelerator="cuda")


def test_a_gpu_whose_gradients_are_wrong_is_passed_over_or_refused(host):
    host.gradient_error = 0.5
    assert "cpu (its gradient differs from the CPU's by 50%)" in str(place(small("paper"), {}))
    with pytest.raises(InputError, match=r"differs from the CPU's.*trainer\.accelerator=cpu$"):
        placed(accelerator="cuda")
    host.gradient_error = 0.0
    assert placed()[0] == "cuda"
    host.gradient_error = 0.5  # a check that has passed is remembered, for those sizes
    assert (placed()[0], placed({"pool.batch": 2})[0]) == ("cuda", "cpu")


@pytest.mark.parametrize("recipe", RECIPES)
def test_the_check_of_gradients_finds_a_wrong_batched_product(recipe):
    class WrongSums(TorchDispatchMode):
        def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
            result = operation(*args, **(kwargs or {}))
            long_sum = operation is torch.ops.aten.bmm.default and args[0].shape[-1] > 400
            return result / 2 if long_sum else result

    assert gradient_difference(small(recipe), "cpu") < 1e-5
    with WrongSums():
        assert gradient_difference(small(recipe), "cpu") > 0.1


@pytest.mark.gpu
@pytest.mark.skipif(bool(gpu_absence(gpu_kind())), reason="needs a GPU")
@pytest.mark.parametrize("recipe", RECIPES)
def test_a_gpus_gradients_are_the_cpus_at_full_size(recipe):
    settings = Settings.from_config(config(f"recipe={recipe}"))
    assert gradient_difference(settings, gpu_kind()) < 0.02


def test_a_cluster_job_times_the_pack_that_it_will_train(host, monkeypatch):
    monkeypatch.setattr(sizes, "_gpu_bytes", lambda _: 10**10)
    host.seconds["cuda"] = 6.0  # slower than the CPU for one seed, and faster for each of eight
    composed = config("recipe=discrete", "logger=none")
    runs = [(PlannedRun("variant", seed, []), composed) for seed in range(8)]
    for count, device in ((1, "cpu"), (8, "cuda")):
        plan = TrainingPlan.of(runs[:count])
        assert plan.placed_request(plan.runs[0]).placement.accelerator.name == device
    assert plan.pack_size(plan.runs[0]) >= 8


def test_a_mac_trains_on_its_gpu_in_single_precision_only(host):
    host.system = MAC
    assert placed() == placed(accelerator="gpu") == ("mps", "cpu")
    assert placed(precision="64-true") == placed(precision=64) == ("cpu", "cpu")
    with pytest.raises(InputError, match="no double precision"):
        placed(accelerator="mps", precision="64-true")
    with pytest.raises(InputError, match="no GPU of the kind cuda"):
        placed(accelerator="cuda")


@pytest.mark.skipif(sys.platform == "darwin", reason="needs a machine where MPS fails")
def test_a_trial_that_lightning_cannot_run_leaves_the_cpu(host, monkeypatch):
    host.system = MAC
    monkeypatch.setattr(trials, "epoch_seconds", epoch_seconds)
    found = place(small("discrete"), {}).accelerator
    assert found.name == "cpu" and "trial of the GPU failed: `MPSAccelerator`" in found.reason


def test_without_a_gpu_the_placement_loads_no_torch():
    code = """
import os, sys
from nca.training.command.placement import place
os.environ["CUDA_VISIBLE_DEVICES"] = ""
assert place(None, {"precision": 64}).accelerator.name == "cpu" and "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=CONF.parent)
