"""The CPU engine on wide neighbourhoods, levels and clocks, against their plain definitions."""

import platform

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nca import Ensemble, NetworkRule, Rule, Simulation
from nca.engines.cpu import backend, bytewise, native
from nca.engines.cpu.backend import chunk_kind
from nca.engines.cpu.byte_rules import byte_rule
from nca.engines.cpu.byte_updates import compiled_updates
from nca.engines.cpu.bytewise import BytewiseChunk, InterleavedChunk
from nca.engines.cpu.generator import generator_state
from nca.engines.cpu.packed import PackedChunk
from nca.engines.cpu.shallow import ShallowNetwork
from nca.engines.dynamics import Scheme
from nca.rules import Layer
from nca.rules.composite import clock, schedule_of
from nca.rules.neighbourhood import lattice_blocks, moore
from tests.nca.engines.kinds import (
    WIDE,
    assert_cuts_change_nothing,
    assert_equals_the_reference,
    assert_follows,
    random_states,
    rule_of,
    spin_network,
)

wide_kinds = pytest.mark.parametrize("kind", WIDE)


def stepped(rule, starts):
    member = Ensemble(rule, starts, replicas=len(starts), as_states=True)
    simulation = Simulation([member], engine="cpu")
    simulation.shares(1)
    return simulation.states()


def assert_steps_as_defined(rule, starts):
    expected = rule.next_states(lattice_blocks(starts.astype(np.uint8), rule.offsets))
    assert np.array_equal(stepped(rule, starts), expected)
    return expected


@pytest.mark.parametrize("kind", ["far cells", "7×7 network", "levels by a table"])
def test_wide_rules_equal_the_reference(kind):
    assert_equals_the_reference(kind, "cpu", (9, 13), 3)


@wide_kinds
@pytest.mark.extended
@pytest.mark.parametrize("shape", [(1, 1), (5, 2), (4, 128), (9, 83)])
def test_wide_rules_equal_the_reference_on_any_lattice(kind, shape):
    assert_equals_the_reference(kind, "cpu", shape, 3)


@wide_kinds
@pytest.mark.extended
@pytest.mark.parametrize(("shape", "replicas"), [((2, 1), 64), ((9, 8), 11)])
def test_a_sweep_equals_its_updates_one_by_one(kind, shape, replicas, monkeypatch):
    monkeypatch.setattr(bytewise, "_FETCHED_CELLS", 500)
    rule = rule_of(kind)
    part, starts = schedule_of(rule)[0][0], random_states(rule, replicas, *shape)
    member = Ensemble(rule, starts, replicas=replicas, as_states=True)
    words, cells = np.random.SFC64(), member.start_cells()
    words.state = words.state | {"state": {"state": generator_state(member.entropy(0))[32:]}}
    for word in words.random_raw(cells[0].size).tolist():
        x, y = (word >> 32) * shape[0] >> 32, (word & 0xFFFFFFFF) * shape[1] >> 32
        cells[:, x, y] = part.next_states(lattice_blocks(cells, part.offsets)[:, x, y])
    chunk = InterleavedChunk(member, Scheme("async"), range(replicas))
    chunk.advance(1)
    assert np.array_equal(chunk.cells[0], cells)


@pytest.mark.extended
@pytest.mark.parametrize("update", ["sync", "async"])
@pytest.mark.parametrize("kind", ["mix of neighbourhoods", "7×7 tanh network", "three levels"])
def test_states_depend_on_neither_cuts_nor_threads(kind, update, monkeypatch):
    assert_cuts_change_nothing(kind, "cpu", (9, 13), 5, update=update)
    rule, states = rule_of(kind), []
    member = Ensemble(rule, random_states(rule, 24, 24), 0.2, replicas=240, as_states=True)
    monkeypatch.setattr(backend, "_WORTH_THREADS", 0)
    for threads in "13":
        monkeypatch.setenv("NCA_THREADS", threads)
        simulation = Simulation([member], update=update, engine="cpu")
        simulation.shares(2)
        states.append(simulation.states())
    assert np.array_equal(*states)


@pytest.mark.extended
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names a processor of x86")
@pytest.mark.parametrize("kind", ["5×5 table", "7×7 network", "clock by a network"])
def test_a_processor_with_narrow_vectors_gives_the_same_states(kind, monkeypatch, request):
    monkeypatch.setattr(native.binding, "get_host_cpu_name", lambda: "x86-64")
    monkeypatch.setattr(native, "_host_features", lambda: "")
    compiled_updates.cache_clear()
    request.addfinalizer(compiled_updates.cache_clear)
    assert_steps_as_defined(rule_of(kind), random_states(rule_of(kind), 2, 9, 16))


def test_a_binary_rule_within_the_block_runs_at_a_bit_a_cell():
    def kind_for(rule):
        return chunk_kind(Ensemble(rule, np.ones((4, 4))), Scheme())

    assert kind_for(rule_of("a part of the block")) is PackedChunk
    assert kind_for(rule_of("a part of the block").on([*moore(1), (2, 2)])) is PackedChunk
    assert kind_for(rule_of("far cells")) is InterleavedChunk


@pytest.mark.parametrize("nudge", [0.0, 1e-14, 1e-9, -1e-9])
def test_ties_and_near_ties_of_a_network_fall_as_defined(nudge):
    """24 spins against 24, in tenths: the sum is often 0, but for rounding."""
    weights = 0.1 * np.sign(np.arange(49) - 24)[None]
    rule = NetworkRule((Layer(weights, [nudge]),), offsets=moore(3))
    starts = random_states(rule, 2, 32, 32)
    assert isinstance(byte_rule(rule).formula, ShallowNetwork)
    outputs = assert_steps_as_defined(rule, starts)
    tied = np.abs((2.0 * lattice_blocks(starts, rule.offsets) - 1) @ weights[0]) < 0.01
    assert tied.sum() > 100
    assert (outputs[tied] == (nudge == 1e-9)).all()


@pytest.mark.extended
@settings(max_examples=40)
@given(st.integers(0, 2**32), st.booleans(), st.floats(0, 12))
def test_rounding_changes_no_answer_of_a_network(seed, one_hot, spread):
    """Its units differ in size by up to many powers of ten, and some are dead."""
    rng, inputs = np.random.default_rng(seed), 1 + one_hot
    sizes = 10 ** (spread * rng.uniform(-0.5, 0.5, size=(2, 12))) * (rng.random((2, 12)) > 0.1)
    hidden = rng.normal(size=(12, 49 * inputs + 1)) * sizes[0, :, None]
    outer = rng.normal(size=(inputs, 12)) * sizes[1]
    layers = Layer(hidden[:, 1:], hidden[:, 0], "relu"), Layer(outer, rng.normal(size=inputs))
    rule = NetworkRule(layers, one_hot=one_hot, offsets=moore(3))
    assert_steps_as_defined(rule, (rng.random((8, 32, 32)) < rng.random((8, 1, 1))).astype(int))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_network_may_flip_uniform_blocks(sign):
    first, last = spin_network(moore(3)).layers
    rule = NetworkRule((first, Layer(sign * last.weight, last.bias)), offsets=moore(3))
    starts = np.zeros((2, 20, 32), dtype=int)
    starts[:, :10] = 1
    assert_steps_as_defined(rule, starts)


@pytest.mark.parametrize("kind", ["clock by a circuit", "clock by a network"])
def test_few_distant_angles_are_ordered_as_defined(kind):
    angles = np.array([0, 1, 127, 128, 129, 255])
    assert_steps_as_defined(rule_of(kind), angles[random_states(rule_of(kind), 3, 9, 13) % 6])


@pytest.mark.parametrize("update", ["sync", "async"])
def test_noise_writes_each_of_256_states_with_its_chance(update):
    chances = np.random.default_rng(0).random(256) ** 6 * (np.arange(256) % 5 > 0)
    chances /= chances.sum()
    rule = clock(Rule.parse("identity"), 256)
    member = Ensemble(rule, np.zeros((256, 256), int), 0.4, replicas=4, writes=chances)
    simulation = Simulation([member], update=update, order_group=1, engine="cpu")
    counts = np.rint(simulation.shares(1)[0].sum(axis=0) * 256**2)
    assert np.array_equal(counts, np.bincount(simulation.states().ravel(), minlength=256))
    hit = 0.4 if update == "sync" else 1 - np.exp(-0.4)
    assert_follows(counts, hit * chances + (1 - hit) * np.eye(256)[0])


@pytest.mark.parametrize("kind", [BytewiseChunk, InterleavedChunk])
def test_asynchronous_updates_leave_held_sites_alone(kind):
    rule = rule_of("far cells")
    held = random_states(rule, 8, 6, 7) > 0
    member = Ensemble(rule, -np.ones((6, 7)), p=1.0, eta=1.0, replicas=8)
    chunk, cells = kind(member, Scheme("async"), range(8)), np.empty((8, 6, 7), np.uint8)
    chunk.advance(1)
    chunk.write_cells(np.zeros_like(cells))
    chunk.hold(held)
    chunk.advance(30)
    chunk.read_cells(cells)
    assert np.array_equal(cells, ~held)
