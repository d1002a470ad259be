import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from nca import Ensemble, InputError, Rule, simulate
from nca.engines import selection
from tests.nca.engines.test_cpu import random_network

START = np.ones((4, 4))
TABLE = Ensemble(Rule.parse("C"), START)
NETWORK = Ensemble(random_network(np.random.default_rng(0), 4), START)


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """A mock of a machine with a usable GPU. Its attributes can be changed."""
    machine = SimpleNamespace(triton=True, drivers=True, torch="2.13.0", compiler="gcc")
    machine.headers, machine.available, machine.capability = tmp_path, True, (8, 0)
    (tmp_path / "Python.h").touch()
    mocks = {
        "find_spec": lambda _: machine.triton,
        "_DRIVER_FILES": [SimpleNamespace(exists=lambda: machine.drivers)],
        "metadata": SimpleNamespace(version=lambda _: machine.torch),
        "shutil": SimpleNamespace(which=lambda _: machine.compiler),
        "sysconfig": SimpleNamespace(get_config_var=lambda _: machine.headers),
        "gpu_obstacle": selection.gpu_obstacle.__wrapped__,
    }
    for name, mock in mocks.items():
        monkeypatch.setattr(selection, name, mock)
    monkeypatch.setattr("torch.cuda.is_available", lambda: machine.available)
    monkeypatch.setattr("torch.cuda.get_device_capability", lambda: machine.capability)
    for name in ("TRITON_INTERPRET", "CUDA_VISIBLE_DEVICES", "CC"):
        monkeypatch.delenv(name, raising=False)
    return machine


def chosen(engine, *ensembles):
    return selection.backend_for(engine, ensembles).__name__


def test_auto_takes_the_gpu_and_a_named_engine_stays(machine):
    pytest.importorskip("triton")
    assert chosen("auto", TABLE) == chosen("triton", TABLE) == "TritonBackend"
    assert chosen("auto", TABLE, NETWORK) == "UnfusedBackend"
    assert chosen("cpu", TABLE) == "CpuBackend"
    assert chosen("reference", TABLE) == "ReferenceBackend"


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("triton", None, "not installed"),
        ("drivers", False, "there is no GPU"),
        ("torch", "2.13.0+cpu", "without GPU support"),
        ("compiler", None, "C compiler"),
        ("headers", "nowhere", "Python.h"),
        ("available", False, "torch finds no GPU"),
        ("capability", (6, 1), "too old"),
    ],
)
def test_an_obstacle_is_named_and_auto_falls_back(name, value, cause, machine):
    setattr(machine, name, value)
    assert chosen("auto", TABLE) == "CpuBackend"
    with pytest.raises(InputError, match=f"{cause}.*use engine=cpu"):
        simulate(TABLE.rule, START, 1, engine="triton")


@pytest.mark.parametrize(
    ("name", "value"),
    [("CUDA_VISIBLE_DEVICES", ""), ("CUDA_VISIBLE_DEVICES", "-1"), ("TRITON_INTERPRET", "1")],
)
def test_auto_takes_neither_a_hidden_gpu_nor_the_interpreter(name, value, machine, monkeypatch):
    monkeypatch.setenv(name, value)
    assert chosen("auto", TABLE) == "CpuBackend"


def test_the_interpreter_needs_triton_too(machine, monkeypatch):
    machine.triton = None
    monkeypatch.setenv("TRITON_INTERPRET", "1")
    with pytest.raises(InputError, match=r"not installed.*use engine=cpu$"):
        selection.require_engine("triton")


@pytest.mark.parametrize(
    "setting",
    [
        "selection._DRIVER_FILES = ()",
        pytest.param("sys.modules['triton'] = None", marks=pytest.mark.slow),
    ],
    ids=["gpu", "triton"],
)
def test_without_it_auto_runs_and_imports_neither_torch_nor_triton(setting):
    program = f"""
import sys
from nca import Rule, simulate
from nca.engines import selection
{setting}
assert simulate(Rule.parse("C"), [[1, 1], [1, 1]], 1).sum() == 4
assert not sys.modules.get("torch") and not sys.modules.get("triton")
"""
    subprocess.run([sys.executable, "-c", program], check=True)
