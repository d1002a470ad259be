"""The kernel with a bit a cell: on a GPU, or with TRITON_INTERPRET=1 (see test_triton.py).

The other files hold it to the reference engine and the exact chains too, as it runs all their
synchronous steps of binary rules.
"""

import numpy as np
import pytest

from nca import Ensemble, Rule, Scheme, Simulation
from nca.engines.selection import gpu_obstacle, interpreting
from nca.rules.composite import cycle, mix
from tests.nca.engines.kinds import SIGMAS, random_states, random_table, rule_of
from tests.nca.engines.test_noise import DOWN, UP

pytest.importorskip("triton")

from nca.engines.trials import plain_bit_step
from nca.engines.triton import bit_noise, bit_rules, devices, packs
from nca.engines.triton.bit_backend import BitBackend
from nca.engines.triton.tiling import Tile, Tiling, gpu_bit_tiling

if not interpreting():
    pytestmark = [pytest.mark.gpu, pytest.mark.skipif(bool(gpu_obstacle()), reason="needs a GPU")]

C, TOOM = Rule.parse("C"), Rule.parse("toom")


def ensemble(rule, shape, p=0.0, eta=0.0, replicas=3, **options):
    start = random_states(rule, replicas, *shape)
    return Ensemble(rule, start, p, eta, replicas, as_states=True, **options)


def history(batch, *calls, engine="triton", alpha=1.0):
    """The shares that each call of (records, every) gives, and the last states, in one array."""
    simulation = Simulation(batch, engine=engine, alpha=alpha)
    shares = [simulation.shares(records, every=every).ravel() for records, every in calls]
    return np.concatenate([*shares, simulation.states().ravel()])


@pytest.fixture
def compile_after(monkeypatch):
    bit_rules.workload_of.cache_clear()
    yield lambda updates: monkeypatch.setattr(bit_rules, "COMPILE_AFTER", updates)
    bit_rules.workload_of.cache_clear()


def cut_by(monkeypatch, tiling):
    monkeypatch.setattr(
        type(devices.current_device()), "bit_tiling", lambda _, *work: tiling(*work)
    )


@pytest.mark.parametrize("shape", [(1, 1), (2, 31), (3, 32), (3, 33), (4, 64), (2, 577)], ids=str)
def test_rows_of_any_length_equal_the_reference(shape):
    batch = [ensemble(random_table(shape[1], 2), shape)]
    assert np.array_equal(history(batch, (2, 1)), history(batch, (2, 1), engine="reference"))


@pytest.mark.parametrize(
    "rule", [random_table(1, 2), cycle(C, TOOM, DOWN)], ids=["random", "cycle"]
)
def test_a_circuit_equals_the_reference(rule, compile_after):
    compile_after(0)
    batch = [ensemble(rule, (40, 70))]
    assert np.array_equal(history(batch, (3, 1)), history(batch, (3, 1), engine="reference"))
    assert bit_rules.workload_of(getattr(rule, "parts", (rule,))).circuits_for(0)


def test_compiling_in_the_middle_of_a_run_changes_no_state(compile_after):
    batch = [ensemble(mix(C, TOOM), (5, 40), 0.2), ensemble(UP, (5, 40), 0.4, -0.5)]
    expected = history(batch, (1, 1), (1, 2))
    workload = bit_rules.workload_of((C, TOOM, UP))
    assert not workload.circuits_for(0)
    compile_after(5 * 6 * 200)  # after the three steps above, and two more
    assert np.array_equal(history(batch, (1, 1), (1, 2)), expected)
    assert workload.circuits_for(0)


@pytest.mark.parametrize(("alpha", "step"), [(1.0, 2**31 + 6), (0.6, 10**12)])
def test_noisy_steps_equal_plain_python_however_late(alpha, step):
    writes = [[0.9, 0.1], [0, 1], [0.5, 0.5]]
    batch = [ensemble(rule_of("cycle with a mix"), (3, 40), p, writes=writes) for p in (0.3, 1)]
    backend = BitBackend(batch, Scheme(alpha=alpha))
    backend._time = step
    backend.run(3, 1)
    for member, states in zip(batch, np.split(backend.states(), 2), strict=True):
        cells = member.start_cells()
        for time in range(step, step + 3):
            cells = plain_bit_step(member, alpha, cells, time)
        assert np.array_equal(states, cells)


@pytest.mark.parametrize("p", [0.3, 1.0])
def test_the_rare_cells_of_the_third_stage_equal_plain_python(p):
    """Of 2^17 words, those are compared that meet a tie or have four undecided cells."""
    member = Ensemble(DOWN, -np.ones((2**12, 2**10)), p, 1)
    backend = BitBackend([member], Scheme())
    backend.run(1, 1)
    stream, chance = (packs.philox_key(member), 0), packs.edges(member, 1.0)[2]
    numbers = np.arange(2**17, dtype=np.uint64)
    *tosses, spare = (w for call in (0, 1) for w in bit_noise.plain_words(stream, 0, numbers, call))
    undecided = np.bitwise_count(np.bitwise_and.reduce(tosses))
    ties = [(spare >> 10 * k & 1023 == chance >> 45 & 1023) & (undecided > k) for k in range(3)]
    for rare in (np.any(ties, axis=0), undecided > 3):
        words = np.flatnonzero(rare).tolist()
        assert len(words) >= 8
        expected = [bit_noise.plain_bits(stream, 0, word, [chance] * 32, 0) for word in words]
        assert np.array_equal(backend.states().reshape(-1, 32)[words], expected)
    assert p < 1 or backend.states().all()


@pytest.mark.parametrize("p", [0.7 * 2**-7, pytest.param(0.9 * 2**-17, marks=pytest.mark.slow)])
def test_a_rate_that_only_a_later_stage_can_give_is_realised(p):
    simulation = Simulation([Ensemble(DOWN, -np.ones((256, 256)), p, 1, 32)], engine="triton")
    steps = 1 if p > 1e-3 else 12
    flips, expected = simulation.shares(steps)[..., 1].sum() * 2**16, p * steps * 2**21
    assert abs(flips - expected) < SIGMAS * np.sqrt(expected)


@pytest.mark.parametrize(
    ("shape", "tiling"),
    [
        ((7, 70), Tiling(Tile(4, 32), parts=3, steps=2)),  # strips of 3, 3 and 1 rows
        (
            (5, 70),
            Tiling(Tile(2, 8), parts=1, steps=2),
        ),  # a tile takes two rows, and has lanes over
        ((1, 140), Tiling(Tile(4, 4), parts=1, steps=9)),  # a tile takes three of five columns
    ],
    ids=["strips", "rows", "columns"],
)
def test_states_depend_on_neither_strips_nor_tiles_nor_launches(
    shape, tiling, compile_after, monkeypatch
):
    compile_after(0)  # A circuit is quicker to interpret.
    batch, calls = (
        [ensemble(C, shape, 0.3, 0.2)],
        [(1, 0), (1, 3)] if tiling.parts == 1 else [(2, 1), (1, 3)],
    )
    expected = history(batch, *calls)
    cut_by(monkeypatch, lambda *_: tiling)
    monkeypatch.setattr(packs, "CELLS_A_TRANSFER", 1)
    assert np.array_equal(history(batch, *calls), expected)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "replicas", "parts"), [((7, 7), 19, 1), ((64, 200), 1, 4)])
def test_the_tiles_of_a_small_gpu_change_no_state(shape, replicas, parts, monkeypatch):
    batch = [ensemble(mix(C, TOOM), shape, 0.2, 0.1, replicas)]
    expected = history(batch, (1, 2), alpha=0.8)
    assert gpu_bit_tiling(replicas, shape[0], -(-shape[1] // 32), processors=1).parts == parts
    cut_by(monkeypatch, lambda *work: gpu_bit_tiling(*work, processors=1))
    assert np.array_equal(history(batch, (1, 2), alpha=0.8), expected)


def test_a_batch_of_three_kinds_keeps_its_order_and_each_ensembles_states():
    kinds = ["dual rail", "binary", "binary network", "dual rail", "cycle"]
    batch = [ensemble(rule_of(kind), (3, 4), 0.2, 0, k + 1, seed=k) for k, kind in enumerate(kinds)]
    together, alone = Simulation(batch, engine="triton"), []
    for member in batch:
        alone.append(Simulation([member], engine="triton"))
    assert np.array_equal(together.trace(1), np.hstack([one.trace(1) for one in alone]))
    assert np.array_equal(together.spins(), np.concatenate([one.spins() for one in alone]))


@pytest.mark.gpu
@pytest.mark.skipif(interpreting(), reason="too large for the interpreter")
@pytest.mark.parametrize(("size", "replicas"), [(256, 32), (2048, 1)])
def test_long_noisy_runs_in_strips_equal_those_of_whole_lattices(size, replicas, monkeypatch):
    batch = [ensemble(C, (size, size), 0.3, 0.1, replicas)]
    expected = history(batch, (4, 65))
    cut_by(monkeypatch, lambda *_: Tiling(Tile(1, 128), parts=1, steps=16))
    assert np.array_equal(history(batch, (4, 65)), expected)
