"""The Triton engine's results: on a GPU, or with TRITON_INTERPRET=1 (see test_triton.py)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation import erases
from nca import Ensemble, InputError, Rule, Simulation, simulate
from nca.engines.selection import choose_engine, gpu_obstacle, interpreting
from nca.rules.network import ACTIVATIONS
from tests.markov import Chain, state_numbers
from tests.nca.engines.kinds import SIGMAS, assert_follows
from tests.nca.engines.test_cpu import random_network, random_starts
from tests.nca.engines.test_noise import DOWN, UP

pytest.importorskip("triton")

from nca.engines.triton import devices, packs, unfused
from nca.engines.triton.bit_noise import plain_philox as philox
from nca.engines.triton.tiling import Tile, Tiling, gpu_tiling

if not interpreting():
    pytestmark = [pytest.mark.gpu, pytest.mark.skipif(bool(gpu_obstacle()), reason="needs a GPU")]

C = Rule.parse("C")
# Synchronous steps of binary rules have a kernel of their own; this rule takes the other one.
HIDDEN_DOWN = Rule(np.zeros(4**9, dtype=np.uint8))
every_scheme = pytest.mark.parametrize(
    "scheme", [{}, {"alpha": 0.4}, {"update": "async"}], ids=["sync", "alpha", "async"]
)


def states(ensembles, steps, engine="triton", **scheme):
    simulation = Simulation(ensembles, engine=engine, **scheme)
    magnetization, spins = simulation.advance(steps), simulation.spins()
    assert np.allclose(magnetization, spins.mean(axis=(1, 2)))
    return spins


def random_table(rng, channels):
    return Rule(rng.integers(2**channels, size=512**channels, dtype=np.uint8))


def drawn(member, replica, step, event):
    """An event's uniform number in 0..2^62, and its site if it is asynchronous."""
    high, low, order = (
        philox(packs.philox_key(member), (event, replica // 4, *divmod(draw, 2**32)[::-1]))
        for draw in range(4 * step, 4 * step + 3)
    )
    x, y = ((order[2 * k] << 32 | order[2 * k + 1]) * member.shape[k] >> 64 for k in (0, 1))
    return (high[replica % 4] << 32 | low[replica % 4]) >> 2, x, y


@pytest.mark.filterwarnings("ignore:start holds")
@settings(max_examples=6)
@given(st.integers(0, 2**32), st.integers(1, 40), st.integers(1, 70), st.integers(1, 11))
def test_any_rule_on_any_lattice_equals_the_reference(seed, size_x, size_y, replicas):
    rng = np.random.default_rng(seed)
    batch = [Ensemble(random_table(rng, 1), random_starts(rng, 5, size_x, size_y), 0, 0, replicas)]
    assert np.array_equal(states(batch, 3), states(batch, 3, "reference"))


@pytest.mark.parametrize(
    "channels", [(2, 1, 2, 1), pytest.param((1, 3, 2), marks=pytest.mark.slow)], ids=str
)
def test_a_batch_of_different_tables_equals_the_reference(channels):
    rng = np.random.default_rng(1)
    starts = random_starts(rng, 3, 7, 9)
    batch = [Ensemble(random_table(rng, c), starts, replicas=2 * c + 1) for c in channels]
    assert np.array_equal(states(batch, 3), states(batch, 3, "reference"))


@pytest.mark.parametrize(("channels", "symmetric"), [(4, False), (7, True)])
def test_a_network_equals_the_reference(channels, symmetric):
    rng = np.random.default_rng(channels)
    rule, starts = random_network(rng, channels, symmetric), random_starts(rng, 3, 7, 30)
    assert {layer.activation for layer in rule.layers} == set(ACTIVATIONS)
    batch = [Ensemble(rule, starts, replicas=5)]
    spins = states(batch, 3)
    assert np.array_equal(spins, states(batch, 3, "reference"))
    assert 0.02 < (spins > 0).mean() < 0.98


class KernelOrder:
    """Stands in for the reference engine's generator, and hands it the kernel's sites."""

    random = staticmethod(np.zeros)

    def __init__(self, member, sweeps):
        self._coordinates = (
            np.array([drawn(member, r, step, event)[axis] for r in range(member.replicas)])
            for step in range(sweeps)
            for event in range(member.start[0].size)
            for axis in (1, 2)
        )

    def integers(self, _high, size):
        return next(self._coordinates)


@pytest.mark.parametrize(("shape", "channels"), [((1, 2), 1), ((5, 7), 2), ((17, 16), 1)])
def test_sweeps_equal_the_reference_given_the_same_order(shape, channels, monkeypatch):
    rng = np.random.default_rng(2)
    member = Ensemble(random_table(rng, channels), random_starts(rng, 5, *shape), replicas=5)
    spins = states([member], 2, update="async")
    monkeypatch.setattr(np.random, "default_rng", lambda _: KernelOrder(member, 2))
    assert np.array_equal(spins, states([member], 2, "reference", update="async"))


@every_scheme
@pytest.mark.parametrize("shape", [(3, 3), pytest.param((3, 4), marks=pytest.mark.slow)], ids=str)
def test_states_follow_the_exact_chain(shape, scheme):
    start = random_starts(np.random.default_rng(1), *shape)
    spins = states([Ensemble(C, start, 0.23, 0.3, 8192)], 2, order_group=1, **scheme)
    exact = Chain(C, shape, 0.23, 0.3, **scheme).distribution(start, 2)
    assert_follows(np.bincount(state_numbers(spins), minlength=len(exact)), exact)


@pytest.mark.parametrize("channels", [2, 5, pytest.param(3, marks=pytest.mark.slow)])
def test_noisy_hidden_channels_equal_the_reference_in_distribution(channels):
    rng = np.random.default_rng(channels)
    rule = random_network(rng, channels) if channels > 3 else random_table(rng, channels)
    batch = [Ensemble(rule, random_starts(rng, 2, 2), 0.2, 0.5, 20_000)]
    ours, expected = (
        np.bincount(state_numbers(states(batch, 3, engine, alpha=0.8)), minlength=16)
        for engine in ("triton", "reference")
    )
    assert (np.abs(ours - expected) <= SIGMAS * np.sqrt(ours + expected)).all()


@every_scheme
def test_a_network_goes_through_the_states_of_its_table(scheme, monkeypatch):
    monkeypatch.setattr(unfused, "_NEIGHBOURS_A_CHUNK", 9 * 5 * 20)
    rng = np.random.default_rng(3)
    network, starts = random_network(rng, 2), random_starts(rng, 2, 4, 5)

    def run(rule):
        members = [(rule, 0.3, 0.2, 7), (rule, 0.1, -1, 2), (C, 0.2, 0, 3)]
        batch = [Ensemble(one, starts, *rest, seed=k) for k, (one, *rest) in enumerate(members)]
        return states(batch, 2, order_group=2, **scheme)

    assert np.array_equal(run(network), run(network.tabulated()))


def test_the_oracle_is_philox():
    """Known answers of the authors' Random123 library."""
    assert philox(0, (0,) * 4) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    assert philox(-1, (2**32 - 1,) * 4) == (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)


@pytest.mark.parametrize("step", [0, 2**31 + 6, 10**12])
def test_each_cell_has_a_counter_of_its_own_however_late(step):
    member = Ensemble(HIDDEN_DOWN, -np.ones((3, 5)), 0.5, 1, replicas=9, seed=4)
    simulation = Simulation([member], engine="triton")
    simulation._backend._parts[0]._time = step  # even, as the start lies in half 0
    simulation.advance(1)
    expected = [[drawn(member, r, step, site)[0] < 2**61 for site in range(15)] for r in range(9)]
    assert np.array_equal(simulation.spins().reshape(9, 15) > 0, expected)


def test_a_cell_flips_exactly_when_its_number_is_below_the_rate():
    """Rates 1e-14 apart are told apart, which 32-bit numbers could not do."""
    start = -np.ones((1, 1))
    rate = drawn(Ensemble(HIDDEN_DOWN, start), 0, 0, 0)[0] / 2**62
    batch = [Ensemble(HIDDEN_DOWN, start, rate + shift, 1) for shift in (-1e-14, 1e-14)]
    assert states(batch, 1).ravel().tolist() == [-1, 1]


def assert_flip_rates(points, replicas, steps, repeats=1):
    cases = [(sign, p, eta) for sign in (-1, 1) for p, eta in points]
    batch = [
        Ensemble(UP if sign > 0 else DOWN, np.full((64, 64), sign), p, eta, replicas, seed)
        for seed, (sign, p, eta) in enumerate(cases)
    ]
    simulation = Simulation(batch, engine="triton")
    means = [simulation.trace(steps).mean(axis=0).reshape(-1, replicas) for _ in range(repeats)]
    for (sign, p, eta), mean in zip(cases, np.mean(means, axis=(0, 2)), strict=True):
        rate, updates = p * (1 - sign * eta) / 2, 4096 * replicas * steps * repeats
        assert abs((1 - sign * mean) / 2 - rate) <= SIGMAS * np.sqrt(rate * (1 - rate) / updates)


def test_noise_flips_at_the_rate_asked_for():
    assert_flip_rates([(p, eta) for p in (0, 0.003, 0.5, 1) for eta in (-1, 0.35, 1)], 8, 4)


@pytest.mark.parametrize("rule", [DOWN, HIDDEN_DOWN], ids=["bits", "bytes"])
def test_noise_is_independent_between_sites_steps_replicas_and_seeds(rule):
    batch = [Ensemble(rule, -np.ones((32, 32)), 0.3, 1, 64, seed) for seed in (0, 1, (0, 1))]
    simulation = Simulation(batch, engine="triton")
    history = np.array([(simulation.advance(1), simulation.spins() > 0)[1] for _ in range(3)])
    noise = history.reshape(3, 3, 64, 32, 32) - 0.3
    for axis, shift in [(0, 1), (1, 1), (2, 1), (2, 2), (2, 4), (3, 1), (4, 1), (4, 8)]:
        correlation = (noise * np.roll(noise, shift, axis)).mean() / 0.21
        assert abs(correlation) < SIGMAS / np.sqrt(noise.size)


@pytest.mark.parametrize(("order_group", "orders"), [(1, 12), (6, 6), (512, 3)])
def test_no_order_is_shared_across_groups(order_group, orders):
    member = Ensemble(UP, -np.ones((6, 6)), replicas=12)
    visited = state_numbers(states([member], 1, update="async", order_group=order_group))
    assert len(set(visited)) == len(set(zip(visited, np.arange(12) // order_group, strict=True)))
    assert len(set(visited)) == orders


@pytest.mark.parametrize(
    "scheme", [{"alpha": 0.7}, pytest.param({"update": "async"}, marks=pytest.mark.slow)]
)
def test_states_depend_on_neither_tiles_nor_launches_nor_company(scheme, monkeypatch):
    start = random_starts(np.random.default_rng(4), 4, 5)
    member = Ensemble(
        random_table(np.random.default_rng(4), 2), start, 0.3, 0.2, replicas=6, seed=5
    )
    whole = Simulation([member], engine="triton", **scheme)
    trace = whole.trace(2, every=2)
    cut = Tiling(Tile(4, 16), parts=1 if "update" in scheme else 2, steps=1)
    monkeypatch.setattr(type(devices.current_device()), "tiling", lambda *_: cut)
    monkeypatch.setattr(packs, "CELLS_A_TRANSFER", 1)
    monkeypatch.setattr(packs, "COUNTS_A_TRANSFER", 1)
    company = Ensemble(random_table(np.random.default_rng(5), 2), start, 0.1, replicas=3)
    pieces = Simulation([company, member], engine="triton", **scheme)
    assert np.allclose(pieces.advance(0), start.mean())
    assert np.array_equal(pieces.trace(2, every=2)[:, 3:], trace)
    assert np.array_equal(pieces.spins()[3:], whole.spins())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("update", "size", "replicas"),
    [("sync", 7, 35), ("async", 7, 35), ("sync", 130, 3), ("async", 18, 6)],
)
def test_the_tiles_of_a_small_gpu_change_no_state(update, size, replicas, monkeypatch):
    start = random_starts(np.random.default_rng(9), size, size)
    batch = [Ensemble(random_table(np.random.default_rng(9), 2), start, 0.2, 0.1, replicas)]
    expected = states(batch, 2, update=update)
    device = type(devices.current_device())
    monkeypatch.setattr(device, "tiling", lambda _, *work: gpu_tiling(*work, processors=1))
    assert np.array_equal(states(batch, 2, update=update), expected)


@pytest.mark.parametrize("rule", [C, random_network(np.random.default_rng(0), 4)], ids=["C", "net"])
def test_what_cannot_fit_is_refused_with_its_size(rule):
    with pytest.raises(InputError, match=r"needs [\d,.]+ GB"):
        Simulation([Ensemble(rule, np.ones((64, 64)), replicas=10**12)], engine="triton")


@pytest.mark.parametrize("update", ["sync", pytest.param("async", marks=pytest.mark.slow)])
def test_a_measurement_runs_on_it(update):
    points = [(0.0, 1.0), (0.6, 1.0)]
    options = {"size": 8, "shapes": ("square",), "replicas": 4, "engine": "triton"}
    assert erases(Rule.parse("toom"), points, update=update, **options).tolist() == [True, False]


@pytest.mark.gpu
@pytest.mark.skipif(interpreting(), reason="too large for the interpreter")
class TestAtFullSize:
    def test_auto_is_the_engine_that_it_names_for_a_batch_that_fills_the_gpu(self):
        for size, engine in ((256, choose_engine("auto").name), (16, "cpu")):
            batch = [Ensemble(C, np.ones((size, size)), 0.3, replicas=8)]
            assert np.array_equal(states(batch, 5, "auto"), states(batch, 5, engine))

    @pytest.mark.parametrize(("size", "replicas"), [(64, 4096), (2048, 1)])
    def test_long_runs_equal_the_cpu_engine(self, size, replicas):
        rng = np.random.default_rng(6)
        batch = [Ensemble(random_table(rng, 1), random_starts(rng, size, size), replicas=replicas)]
        assert np.array_equal(states(batch, 200), states(batch, 200, "cpu"))

    def test_contended_sweeps_equal_the_unfused_ones(self):
        rng = np.random.default_rng(7)
        network, start = random_network(rng, 1), random_starts(rng, 24, 24)
        both = ([Ensemble(rule, start, 0.2, 0, 4096)] for rule in (network, network.tabulated()))
        assert np.array_equal(*(states(batch, 20, update="async") for batch in both))

    @pytest.mark.slow
    def test_one_in_a_million_is_realised(self):
        """The standard error is 0.2%, so this holds the rate to 1%."""
        assert_flip_rates([(1e-6, 0)], replicas=4096, steps=2000, repeats=16)

    @pytest.mark.slow
    def test_offsets_past_32_bits(self):
        if devices.current_device().free_bytes() < 2e10:
            pytest.skip("needs 20 GB on the GPU")
        rng = np.random.default_rng(8)
        rule, starts = random_table(rng, 2), random_starts(rng, 3, 1024, 1024)
        expected = simulate(rule, starts, 3, replicas=3, engine="cpu").mean(axis=(1, 2))
        simulation = Simulation([Ensemble(rule, starts, replicas=3 * 2800)], engine="triton")
        assert np.allclose(simulation.advance(3), np.tile(expected, 2800), rtol=0, atol=1e-12)
