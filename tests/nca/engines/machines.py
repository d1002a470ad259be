"""A mock of a machine with a GPU."""

from types import SimpleNamespace

import pytest
import torch

from nca.engines import choice, gpus, selection


def restart():
    """Forget what a process holds in memory, and keep what is on disk."""
    selection.gpu_obstacle.cache_clear()
    selection._faster_engine.cache_clear()


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Torch runs on its GPUs, and Triton has all that it needs. The attributes can be changed."""
    machine = SimpleNamespace(triton=True, drivers=True, torch="2.13.0", compiler="gcc", gpus=1)
    machine.headers, machine.system, machine.host = tmp_path, ("Linux", "x86_64"), "node1"
    machine.error, machine.uuid, machine.opened, machine.cache = None, "GPU-a", [], tmp_path / "c"
    (tmp_path / "Python.h").touch()
    arange = torch.arange

    def arange_anywhere(*args, device=None, **options):
        if str(device).startswith(("cuda", "mps")):
            machine.opened.append(device)
            if machine.error:
                raise RuntimeError(machine.error)
        return arange(*args, **options)

    system = SimpleNamespace(system=lambda: machine.system[0], machine=lambda: machine.system[1])
    for owner, name, mock in [
        (selection, "find_spec", lambda _: machine.triton),
        (selection, "shutil", SimpleNamespace(which=lambda _: machine.compiler)),
        (selection, "sysconfig", SimpleNamespace(get_config_var=lambda _: machine.headers)),
        (gpus, "_DRIVER_FILES", [SimpleNamespace(exists=lambda: machine.drivers)]),
        (gpus, "metadata", SimpleNamespace(version=lambda _: machine.torch)),
        (gpus, "platform", system),
        (choice, "platform", SimpleNamespace(node=lambda: machine.host)),
        (choice, "user_cache_path", lambda _: machine.cache),
        (torch, "arange", arange_anywhere),
        (torch.cuda, "device_count", lambda: machine.gpus),
        (torch.cuda, "get_device_properties", lambda: machine),
    ]:
        monkeypatch.setattr(owner, name, mock)
    for name in ("CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", gpus.WORKERS_VARIABLE, "CC"):
        monkeypatch.delenv(name, raising=False)
    restart()
    yield machine
    restart()
