"""The Triton engine without a GPU: its kernels in the interpreter, and its plans on the host."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nca import Ensemble, InputError, Rule, simulate
from nca.engines.noise import flip_probabilities
from nca.engines.selection import interpreting

pytest.importorskip("triton")

from nca.engines.triton import bit_noise, bit_rules, devices, packs
from nca.engines.triton.tiling import gpu_bit_tiling, gpu_tiling, tile_width

HERE = Path(__file__).parent


@pytest.mark.skipif(interpreting(), reason="these tests then run in this process")
@pytest.mark.parametrize(
    "chosen",
    [
        pytest.param("not slow", marks=pytest.mark.extended),
        pytest.param("slow", marks=pytest.mark.slow),
    ],
)
def test_the_kernels_pass_their_tests_in_the_interpreter(chosen):
    """Triton reads TRITON_INTERPRET when it is imported, so they need a process of their own."""
    files = [HERE / "test_triton_kernels.py", HERE / "test_triton_races.py"]
    files += [HERE / "test_triton_kinds.py", HERE / "test_triton_bits.py", HERE / "test_trials.py"]
    finished = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-m", f"{chosen} and not gpu", *files],
        env=os.environ | {"TRITON_INTERPRET": "1"},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert "skipped" not in finished.stdout, finished.stdout


@pytest.mark.skipif(interpreting(), reason="needs Triton imported as a compiler")
def test_asking_for_the_interpreter_too_late_is_refused(monkeypatch):
    monkeypatch.setenv("TRITON_INTERPRET", "1")
    with pytest.raises(InputError, match="before Python starts"):
        simulate(Rule.parse("C"), np.ones((4, 4)), 1, engine="triton")


@given(st.floats(-6, 0), st.floats(-1, 1), st.floats(0.001, 1))
def test_edges_give_the_rates_asked_for(log_p, eta, alpha):
    member = Ensemble(Rule.parse("C"), np.ones((1, 1)), 10**log_p, eta)
    chosen, down, up = packs.edges(member, alpha)
    rates = np.array([up - down, down]) / chosen
    assert rates == pytest.approx(flip_probabilities(member.p, eta), rel=1e-9, abs=1e-15)
    assert chosen / 2**62 == pytest.approx(alpha)


@given(
    st.sampled_from(["sync", "async"]),
    st.integers(1, 10**5),
    st.integers(1, 2**24),
    st.integers(0, 300),
    st.integers(1, 40),
)
def test_launches_take_every_step_and_count_each_record_once(update, count, sites, every, records):
    tiling = gpu_tiling(update, count, sites, processors=108)
    time, counted = 0, []
    for steps, first, in_launch, counting in tiling.launches(every, records):
        # Programs that share a lattice cannot wait for each other within a launch.
        assert tiling.parts == 1 or (update == "sync" and steps * in_launch <= 1)
        for record in range(first, first + in_launch):
            time += steps
            counted += [(record, time)] * counting
    assert counted == [(record, every * (record + 1)) for record in range(records)]


def test_a_large_lattice_is_shared_out_and_a_scan_takes_many_steps_a_launch():
    assert gpu_tiling("sync", 1, 2048**2, processors=108).parts >= 108
    assert gpu_tiling("sync", 128, 64**2, processors=108).steps >= 100


@given(st.integers(1, 10**4), st.integers(1, 5000), st.integers(1, 300), st.integers(1, 200))
def test_strips_cover_a_lattice_of_bits_and_their_halos_last_a_launch(
    count, rows, width, processors
):
    tiling = gpu_bit_tiling(count, rows, width, processors)
    strip = -(-rows // tiling.parts)
    assert (tiling.parts - 1) * strip < rows and strip + 2 * tiling.halo <= rows
    assert 1 <= tile_width(width, tiling.tile) <= min(width, tiling.tile.sites)
    for steps, _, records, _ in (*tiling.launches(65, 4), *tiling.launches(2, 40)):
        assert tiling.parts == 1 or steps * records <= tiling.halo


@pytest.mark.parametrize(("side", "replicas"), [(256, 32), (128, 64), (128, 24), (2048, 1)])
def test_the_lattices_of_a_threshold_fill_a_gpu_for_several_steps_a_launch(side, replicas):
    tiling = gpu_bit_tiling(replicas, side, side // 32, processors=108)
    assert tiling.programs(replicas) >= 400 and tiling.steps >= 3


@given(st.one_of(st.integers(0, 2**62), st.sampled_from([0, 1, 2**55, 2**62 - 1, 2**62])))
def test_the_stages_of_the_noise_add_up_to_its_chance_exactly(chance):
    *digits, short, high, low = bit_noise.chance_words(chance)
    leading = sum(2 ** (62 - toss) for toss, digit in enumerate(digits, 1) if digit)
    rest = high << 32 | low
    assert set(digits) <= {0, 2**32 - 1} and rest <= 2**55
    assert leading + rest == leading + (short << 45) + rest % 2**45 == chance


def test_only_few_gates_are_compiled_and_only_after_much_work():
    few = bit_rules.Workload([Rule.parse("C")])
    assert few.circuits_for(bit_rules.COMPILE_AFTER) == 0
    assert few.circuits_for(1) & 255 == 47  # its gates
    many = bit_rules.Workload([Rule.parse("C")] * 5)
    assert many.circuits_for(2 * bit_rules.COMPILE_AFTER) == 0


def test_triton_gets_another_cache_only_if_its_own_cannot_be_written(monkeypatch, tmp_path):
    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path / "cache"))
    assert devices._spare_cache.__wrapped__() is None
    (tmp_path / "file").touch()
    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path / "file" / "cache"))
    with devices._spare_cache.__wrapped__() as folder:
        assert devices.triton.knobs.cache.dir == folder


def test_more_replicas_than_32_bits_can_number_are_refused(monkeypatch):
    monkeypatch.setattr(devices, "require_memory", lambda *_: None)
    member = Ensemble(Rule.parse("C"), np.ones((1, 1)), replicas=2**30 + 1)
    with pytest.raises(InputError, match=r"2\^30"):
        devices.require_room(devices.Interpreter(), [member], 0)
