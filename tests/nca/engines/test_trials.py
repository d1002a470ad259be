"""The first use of a device, with Triton's interpreter standing in for the GPU."""

import numpy as np
import pytest

from nca import InputError, Rule, simulate
from nca.engines import selection
from nca.engines.gpus import interpreting
from tests.nca.engines.machines import restart

if not interpreting():
    pytest.skip("run by test_triton.py with TRITON_INTERPRET=1", allow_module_level=True)

from nca.engines import trials
from nca.engines.triton import bit_backend, byte_backend, packs


@pytest.fixture(autouse=True)
def interpreter_as_gpu(machine, monkeypatch):
    monkeypatch.setattr(selection, "interpreting", lambda: False)
    small = {
        work: trial._replace(side=16, replicas=4, calls=1, every=1)
        for work, trial in trials.TRIALS.items()
    }
    monkeypatch.setattr(trials, "TRIALS", small)
    monkeypatch.setattr(trials, "_TIMED_SECONDS", 0.01)


def test_right_kernels_pass_and_the_slow_interpreter_loses_to_the_cpu():
    auto = selection.choose_engine("auto")
    assert auto.name == "cpu" and "in a trial" in auto.reason
    assert selection.choose_engine("triton").name == "triton"


@pytest.mark.slow
@pytest.mark.parametrize("work", trials.TRIALS)
def test_each_kind_of_work_can_be_timed(work):
    assert trials.step_seconds("triton", work) > trials.step_seconds("cpu", work) > 0


def test_one_wrong_bit_is_said_and_remembered_and_auto_takes_the_cpu(monkeypatch):
    def one_bit_off(words, occupied, unpacked=packs.unpacked):
        cells = unpacked(words, occupied)
        cells[-1, -1] ^= 1
        return cells

    with monkeypatch.context() as patch:
        patch.setattr(packs, "unpacked", one_bit_off)
        with pytest.warns(RuntimeWarning, match="differ from the CPU engine's"):
            assert simulate(Rule.parse("C"), np.ones((4, 4)), 1).sum() == 16
    restart()
    with pytest.raises(InputError, match=r"sync steps.*differ.*delete .*check.*use engine=cpu"):
        selection.choose_engine("triton")


@pytest.mark.slow
@pytest.mark.parametrize("column", ["PERIOD", "SECOND_TABLE_START", "READOUT"])
def test_a_kernel_that_misses_a_cycle_a_mix_or_a_code_is_found(column, monkeypatch):
    def wrong_row(*args, right_row=packs.parameter_row):
        row = right_row(*args)
        ignored = {"PERIOD": 1, "SECOND_TABLE_START": row[packs.TABLE_START], "READOUT": 0x1010}
        row[getattr(packs, column)] = ignored[column]
        return row

    monkeypatch.setattr(packs, "parameter_row", wrong_row)
    assert "sync steps" in trials.mismatch()


@pytest.mark.slow
def test_a_fault_of_the_asynchronous_kernel_alone_is_found(monkeypatch):
    monkeypatch.setattr(byte_backend, "asynchronous_sweeps", byte_backend.synchronous_steps)
    assert "async steps" in trials.mismatch()


@pytest.mark.slow
def test_wrong_noise_in_the_kernel_for_bits_is_found(monkeypatch):
    def halved(chance, right=bit_backend.chance_words):
        return right(chance if chance == 2**62 else chance // 2)

    monkeypatch.setattr(bit_backend, "chance_words", halved)
    assert "plain Python" in trials.mismatch()
