import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nca import Ensemble, InputError, NetworkRule, Rule, Simulation, simulate
from nca.engines.cpu import backend, circuit
from nca.engines.cpu.generator import generator_state, sfc64
from nca.engines.cpu.masks import MASK_BYTES
from nca.rules import OFFSETS, Layer

SCHEMES = [("sync", 1.0, 512), ("sync", 0.6, 512), ("async", 1.0, 512), ("async", 1.0, 1)]


def random_starts(rng, *shape):
    return rng.choice(np.int8([-1, 1]), shape)


def random_network(rng, channels, symmetric=False):
    def layer(inputs, outputs, *rest):
        return Layer(rng.normal(size=(outputs, inputs)), rng.normal(size=outputs), *rest)

    layers = (
        layer(9 * channels, 12, "relu"),
        layer(12, 12, "tanh", True),
        layer(12, 7, "leaky_relu"),
        layer(7, channels),
    )
    return NetworkRule(layers, symmetric)


@pytest.fixture(params=["interpreted", "compiled"])
def circuits(request, monkeypatch):
    circuit.circuit_of.cache_clear()
    monkeypatch.setattr(circuit, "_COMPILE_AFTER", 0 if request.param == "compiled" else 10**18)
    yield
    circuit.circuit_of.cache_clear()


@pytest.mark.filterwarnings("ignore:start holds")
@given(st.integers(0, 2**32), st.integers(1, 40), st.integers(1, 70), st.integers(1, 600))
def test_any_rule_on_any_lattice_equals_the_reference(seed, size_x, size_y, replicas):
    rng = np.random.default_rng(seed)
    rule, starts = Rule(rng.integers(2, size=512)), random_starts(rng, 5, size_x, size_y)
    expected = simulate(rule, starts, 3, replicas=5, engine="reference")
    simulation = Simulation([Ensemble(rule, starts, replicas=replicas)], engine="cpu")
    magnetization = simulation.advance(3)
    assert np.array_equal(simulation.spins(), expected[np.arange(replicas) % 5])
    assert np.allclose(magnetization, simulation.spins().mean(axis=(1, 2)))


@pytest.mark.parametrize("table", ["C", "life", "identity", [0] * 512, [1] * 512, [1, 0] * 256])
def test_circuits_equal_their_tables(table, circuits):
    rule = Rule.parse(table) if isinstance(table, str) else Rule(table)
    start = random_starts(np.random.default_rng(1), 150, 131)
    expected = simulate(rule, start, 2, engine="reference")
    assert np.array_equal(simulate(rule, start, 2, engine="cpu"), expected)


@pytest.mark.parametrize(("update", "alpha", "order_group"), SCHEMES[:3])
def test_compiling_a_circuit_changes_no_state(update, alpha, order_group, monkeypatch):
    start, results = random_starts(np.random.default_rng(2), 9, 14), []
    for limit in (10**18, 0):
        circuit.circuit_of.cache_clear()
        monkeypatch.setattr(circuit, "_COMPILE_AFTER", limit)
        options = {"update": update, "alpha": alpha, "order_group": order_group, "engine": "cpu"}
        results.append(simulate(Rule.parse("C"), start, 5, p=0.2, replicas=40, **options))
        assert bool(circuit.circuit_of(Rule.parse("C")).address) == (limit == 0)
    assert np.array_equal(*results)


def test_a_scan_of_many_rules_compiles_none(monkeypatch):
    monkeypatch.setattr(circuit, "NativeCircuit", None)
    start = random_starts(np.random.default_rng(3), 48, 48)
    mutants = [Ensemble(Rule.parse("C").mutated(50, seed), start) for seed in range(100)]
    assert Simulation(mutants, engine="cpu").advance(240).shape == (100,)


@pytest.mark.parametrize(("channels", "symmetric"), [(2, False), (4, False), (7, True)])
@pytest.mark.extended
def test_hidden_channels_equal_the_reference(channels, symmetric):
    rng = np.random.default_rng(channels)
    rule = Rule(rng.integers(4, size=2**18)) if channels == 2 else None
    rule = rule or random_network(rng, channels, symmetric)
    starts = random_starts(rng, 3, 7, 70)
    spins = [simulate(rule, starts, 3, replicas=3, engine=name) for name in ("cpu", "reference")]
    assert np.array_equal(*spins)
    assert 0.02 < (spins[0] > 0).mean() < 0.98


@pytest.mark.slow
def test_a_table_of_three_channels_equals_the_reference():
    rng = np.random.default_rng(3)
    rule, start = Rule(rng.integers(8, size=2**27, dtype=np.uint8)), random_starts(rng, 9, 11)
    assert np.array_equal(*(simulate(rule, start, 4, engine=name) for name in ("cpu", "reference")))


@pytest.mark.parametrize(("update", "alpha", "order_group"), SCHEMES)
def test_states_depend_on_neither_threads_nor_slices_nor_company(
    update, alpha, order_group, monkeypatch
):
    start = random_starts(np.random.default_rng(4), 12, 10)
    member = Ensemble(Rule.parse("C"), start, 0.3, 0.2, replicas=1100, seed=5)
    options = {"update": update, "alpha": alpha, "order_group": order_group, "engine": "cpu"}
    monkeypatch.setenv("NCA_THREADS", "1")
    whole = Simulation([member], **options)
    trace = whole.trace(3, every=5)
    monkeypatch.setenv("NCA_THREADS", "3")
    monkeypatch.setattr(backend, "_WORTH_THREADS", 0)
    monkeypatch.setattr(backend, "_SLICE", 400)
    pieces = Simulation([Ensemble(Rule.parse("A"), start, 0.1, replicas=3), member], **options)
    pieces.advance(4)
    assert np.array_equal(pieces.advance(1)[3:], trace[0])
    assert np.array_equal(pieces.trace(2, every=5)[:, 3:], trace[1:])
    assert np.array_equal(pieces.spins()[3:], whole.spins())


@pytest.mark.parametrize("update", ["sync", "async"])
def test_memory_is_linear_in_cells_and_one_replica_pays_for_few(update):
    import tracemalloc

    rule, peaks = Rule.parse("C"), []
    simulate(rule, np.ones((8, 8)), 1, update=update, engine="cpu")
    for size in (640, 2048):
        start = np.ones((size, size), dtype=np.int8)
        tracemalloc.start()
        simulate(rule, start, 1, p=0.1, update=update, engine="cpu")
        peaks.append(tracemalloc.get_traced_memory()[1] / size**2)
        tracemalloc.stop()
    assert max(peaks) < 8


@pytest.mark.parametrize("engine", ["cpu", "reference"])
def test_what_cannot_fit_is_refused_with_its_size(engine):
    member = Ensemble(Rule.parse("C"), np.ones((64, 64)), replicas=10**12)
    with pytest.raises(InputError, match=r"needs [\d,.]+ GB"):
        Simulation([member], engine=engine)


def test_the_generator_is_numpys_sfc64():
    state = generator_state(np.random.SeedSequence(7))[32:]
    numpys = np.random.SFC64()
    numpys.state = numpys.state | {"state": {"state": state.copy()}}
    words = state[:, None]
    for expected in numpys.random_raw(50):
        output, *words = sfc64.py_func(*words)
        assert output[0] == expected


@pytest.mark.parametrize(
    "bad",
    [
        {"p": 1.1},
        {"p": float("nan")},
        {"eta": -2},
        {"alpha": "half"},
        {"update": "asynch"},
        {"update": "async", "alpha": 0.5},
        {"replicas": 0},
        {"seed": -1},
        {"engine": "gpu"},
        {"steps": -1},
        {"start": np.zeros((4, 4))},
        {"start": np.ones(4)},
        {"rule": "C"},
    ],
)
def test_impossible_arguments_are_refused_by_name(bad):
    arguments = {"rule": Rule.parse("C"), "start": np.ones((4, 4)), "steps": 1} | bad
    with pytest.raises(InputError, match=list(bad)[-1]):
        simulate(**arguments)


@pytest.mark.parametrize("replicas", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("shape", [(128, 128), (8, 2051), (132, 131), (130, 127), (129, 129)])
def test_a_folded_lattice_equals_the_reference(shape, replicas):
    rng = np.random.default_rng(replicas)
    rule, starts = Rule(rng.integers(2, size=512)), random_starts(rng, replicas, *shape)
    simulation = Simulation([Ensemble(rule, starts, replicas=replicas)], engine="cpu")
    magnetization = simulation.advance(3)
    expected = simulate(rule, starts, 3, replicas=replicas, engine="reference")
    assert np.array_equal(simulation.spins(), expected)
    assert np.allclose(magnetization, expected.mean(axis=(1, 2)))


@pytest.mark.parametrize("shape", [(48, 48), (47, 101), (1, 2400), (1200, 2)])
def test_queued_updates_equal_the_same_updates_one_by_one(shape, circuits):
    rng = np.random.default_rng(shape)
    rule, starts = Rule(rng.integers(2, size=512)), random_starts(rng, 8, *shape)
    member = Ensemble(rule, starts, replicas=8)
    state, cells = generator_state(member.entropy(0))[32:], member.start_cells()
    words = np.random.SFC64()
    words.state = words.state | {"state": {"state": state}}
    for first in range(0, cells[0].size, MASK_BYTES):
        words.random_raw(2)  # each of the two masks draws its number of single bits, here none
        for word in words.random_raw(min(MASK_BYTES, cells[0].size - first)).tolist():
            x, y = (word >> 32) * shape[0] >> 32, (word & 0xFFFFFFFF) * shape[1] >> 32
            block = [cells[:, (x + dx) % shape[0], (y + dy) % shape[1]] for dx, dy in OFFSETS]
            cells[:, x, y] = rule.table[(1 << np.arange(9)) @ block]
    simulation = Simulation([member], update="async", engine="cpu")
    assert np.allclose(simulation.advance(1), 2 * cells.mean(axis=(1, 2)) - 1)
    assert np.array_equal(simulation.spins() > 0, cells)


@pytest.mark.parametrize(("update", "replicas"), [("sync", 1), ("async", 8), ("async", 20)])
def test_few_replicas_of_a_large_lattice_feel_the_noise_site_by_site(update, replicas):
    """Under the rule that always gives −1, a site is +1 where its last update was hit."""
    start, options = -np.ones((256, 256)), {"update": update, "replicas": replicas}
    ups = simulate(Rule([0] * 512), start, 20, p=0.3, eta=0.5, order_group=512, **options) > 0
    chance = 0.3 * 0.75
    pairs = [ups & np.roll(ups, 32, axis=1), *([ups[1:] & ups[:-1]] if replicas > 1 else [])]
    for hits, expected in [(ups, chance), *((both, chance**2) for both in pairs)]:
        assert abs(hits.mean() - expected) < 4 * np.sqrt(2 * expected / hits.size)
