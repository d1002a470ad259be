"""The choice of an engine on a mock machine, with the trials' outcomes given."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from nca import Ensemble, InputError, Rule, Scheme, simulate
from nca.engines import choice, selection
from nca.engines.gpus import WORKERS_VARIABLE, worker_environments
from nca.engines.selection import choose_engine
from tests.nca.engines.machines import restart
from tests.nca.engines.test_cpu import random_network

pytestmark = pytest.mark.filterwarnings("ignore:the Triton engine is not used")
START = np.ones((4, 4))
TABLE = Ensemble(Rule.parse("C"), START, replicas=1024)
NETWORK = Ensemble(random_network(np.random.default_rng(0), 4), START, replicas=2048)


@pytest.fixture
def machine(machine, monkeypatch):
    """Its kernels are right, and twice as fast as its CPU."""
    pytest.importorskip("triton")
    machine.seconds, machine.trials = {"cpu": 2.0, "triton": 1.0}, []

    def step_seconds(engine, work):
        machine.trials.append(engine)
        return machine.seconds.get((engine, work)) or machine.seconds[engine]

    gpu = SimpleNamespace(processors=108)
    monkeypatch.setattr("nca.engines.triton.devices.current_device", lambda: gpu)
    monkeypatch.setattr("nca.engines.trials.step_seconds", step_seconds)
    monkeypatch.setattr("nca.engines.trials.mismatch", lambda: machine.trials.append("check"))
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    return machine


def chosen(engine, *ensembles, update="sync"):
    return selection.backend_for(engine, ensembles, Scheme(update)).__name__


def auto_after_restart(machine):
    """The engine that a new process takes, and the trials that it makes."""
    restart()
    machine.trials, machine.opened = [], []
    return choose_engine("auto").name, machine.trials


def test_auto_takes_a_faster_gpu_and_a_named_engine_stays(machine):
    assert chosen("auto", TABLE) == chosen("triton", TABLE) == "TritonBackend"
    assert chosen("auto", TABLE, NETWORK) == "TritonBackend"
    assert chosen("cpu", TABLE) == "CpuBackend"
    assert chosen("reference", TABLE) == "ReferenceBackend"
    assert "2 times as fast" in choose_engine("auto").reason


@pytest.mark.parametrize(
    ("update", "side", "replicas", "backend"),
    [
        ("sync", 256, 8, "TritonBackend"),
        ("sync", 64, 32, "CpuBackend"),
        ("async", 192, 32, "CpuBackend"),
        ("async", 96, 1024, "TritonBackend"),
    ],
)
def test_auto_keeps_on_the_cpu_what_cannot_fill_the_gpu(update, side, replicas, backend, machine):
    member = Ensemble(TABLE.rule, np.ones((side, side)), replicas=replicas)
    assert chosen("auto", member, update=update) == backend
    assert chosen("triton", member, update=update) == "TritonBackend"


def test_each_kind_of_work_has_a_trial_of_its_own(machine):
    machine.seconds["triton", "asynchronous"] = 3.0
    large = Ensemble(TABLE.rule, np.ones((96, 96)), replicas=1024)
    assert chosen("auto", large, update="async") == "CpuBackend"
    assert chosen("auto", large) == chosen("auto", NETWORK) == "TritonBackend"
    assert machine.trials == ["check", *["cpu", "triton"] * 3]


def test_measurements_gather_their_runs_for_a_gpu_only(machine):
    assert selection.runs_at_once("auto", 8 * 256**2) >= 16
    assert selection.runs_at_once("auto", 2**40) == selection.runs_at_once("cpu", 8) == 1


def test_a_gpu_that_lost_is_not_opened_again_but_can_be_named(machine):
    machine.seconds["triton"] = 3.0
    assert auto_after_restart(machine) == ("cpu", ["check", "cpu", "triton"])
    assert auto_after_restart(machine) == ("cpu", []) and not machine.opened
    assert chosen("triton", TABLE) == "TritonBackend"


def test_trials_are_remembered_for_a_machine_its_cores_and_each_gpu(machine, monkeypatch):
    assert auto_after_restart(machine) == ("triton", ["check", "cpu", "triton"])
    assert auto_after_restart(machine) == ("triton", [])
    machine.uuid = "GPU-b"
    assert auto_after_restart(machine) == ("triton", ["check"])
    monkeypatch.setattr(choice, "core_count", lambda: 999)
    assert auto_after_restart(machine) == ("triton", ["cpu", "triton"])
    machine.host = "node2"
    assert auto_after_restart(machine) == ("triton", ["check", "cpu", "triton"])


@pytest.mark.parametrize("content", [b"", b"[1]", b"\xff"])
def test_damaged_notes_are_made_again(content, machine):
    first = auto_after_restart(machine)
    for note in machine.cache.iterdir():
        note.write_bytes(content)
    assert auto_after_restart(machine) == first


def test_without_a_writable_cache_each_process_makes_its_trials(machine):
    machine.cache.touch()
    for _ in range(2):
        assert auto_after_restart(machine) == ("triton", ["check", "cpu", "triton"])


def test_a_failure_is_not_remembered(machine):
    machine.error = "CUDA error: all CUDA-capable devices are busy"
    assert auto_after_restart(machine) == ("cpu", [])
    machine.error, seconds = None, machine.seconds.pop("triton")
    assert auto_after_restart(machine)[0] == "cpu"
    assert "the trial of the GPU failed" in choose_engine("auto").reason
    machine.seconds["triton"] = seconds
    assert auto_after_restart(machine)[0] == "triton"


def test_kernels_that_do_not_compile_are_an_obstacle(machine, monkeypatch):
    monkeypatch.setattr("nca.engines.trials.mismatch", lambda: 1 / 0)
    assert "kernels fail on this GPU (division by zero)" in choose_engine("auto").reason


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("triton", None, "not installed"),
        ("drivers", False, "there is no GPU"),
        ("torch", "2.13.0+cpu", "without GPU support"),
        ("compiler", None, "C compiler"),
        ("headers", "nowhere", "Python.h"),
        ("error", "CUDA error: no kernel image is available\nSearch for", "no kernel image"),
    ],
)
def test_an_obstacle_is_named_and_auto_falls_back(name, value, cause, machine):
    setattr(machine, name, value)
    assert chosen("auto", TABLE) == "CpuBackend"
    assert cause in choose_engine("auto").reason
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


def gpus_of_workers(workers, *used, **options):
    environments = worker_environments(workers, used, **options)
    return [environment.get("CUDA_VISIBLE_DEVICES") for environment in environments]


def test_workers_are_limited_and_spread_over_the_gpus(machine, monkeypatch):
    machine.gpus = 2
    assert gpus_of_workers(64, "cpu", "triton") == gpus_of_workers(64, "cuda") == ["0", "1"] * 4
    assert gpus_of_workers(3, "cuda") == ["0", "1", "0"]
    assert gpus_of_workers(64, "cuda", spread=False) == gpus_of_workers(64, "mps") == [None] * 4
    assert gpus_of_workers(64, "cpu", "reference") == [""] * 64
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5,GPU-a,-1")
    monkeypatch.setenv(WORKERS_VARIABLE, "1")
    assert gpus_of_workers(64, "cuda") == ["5", "GPU-a"]
    monkeypatch.setenv(WORKERS_VARIABLE, "many")
    with pytest.raises(InputError, match=f"{WORKERS_VARIABLE}='many' is not possible"):
        gpus_of_workers(64, "cuda")


@pytest.mark.parametrize(
    "setting",
    [
        "gpus._DRIVER_FILES = ()",
        pytest.param("sys.modules['triton'] = None", marks=pytest.mark.slow),
    ],
    ids=["gpu", "triton"],
)
def test_without_it_auto_runs_and_imports_neither_torch_nor_triton(setting):
    program = f"""
import sys
from types import SimpleNamespace
from nca import Rule, simulate
from nca.engines import gpus
{setting}
assert simulate(Rule.parse("C"), [[1, 1], [1, 1]], 1).sum() == 4
assert not sys.modules.get("torch") and not sys.modules.get("triton")
"""
    subprocess.run([sys.executable, "-c", program], check=True)
