"""Rules and noises beyond one binary table, on the CPU and reference engines."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nca import Ensemble, Rule, Simulation
from nca.engines import Noise
from nca.engines.cpu import backend
from nca.engines.cpu.fates import fate_plan
from nca.rules.composite import cycle, mix
from tests.nca.engines.kinds import (
    SIGMAS,
    assert_coins_are_independent,
    assert_cuts_change_nothing,
    assert_equals_the_reference,
    assert_follows_its_chain,
    certain_kinds,
    noisy_cases,
    random_states,
    random_table,
    rule_of,
)

# The lattice, the replicas and the scheme that lead to each of the CPU engine's kernels.
KERNELS = {
    "sync": ((9, 14), 70, {}),
    "alpha": ((9, 14), 3, {"alpha": 0.6}),
    "folded": ((128, 128), 2, {}),
    "shared": ((9, 14), 70, {"update": "async"}),
    "narrow": ((48, 48), 8, {"update": "async"}),
    "lone": ((9, 14), 3, {"update": "async", "order_group": 1}),
}
every_kernel = pytest.mark.parametrize(
    ("shape", "replicas", "scheme"), KERNELS.values(), ids=KERNELS
)


@certain_kinds
@pytest.mark.parametrize(("shape", "replicas"), [((1, 1), 3), ((2, 5), 70), ((37, 61), 2)])
def test_certain_outcomes_equal_the_reference(kind, shape, replicas):
    assert_equals_the_reference(kind, "cpu", shape, replicas)


@pytest.mark.filterwarnings("ignore:start holds")
@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(1, 30), st.integers(1, 40), st.integers(1, 300))
def test_any_cycle_of_three_symbols_on_any_lattice_equals_the_reference(seed, x, y, replicas):
    rule = cycle(random_table(seed, 3), random_table(seed + 1, 3))
    starts = random_states(rule, 2, x, y, seed=seed)
    ours = Simulation([Ensemble(rule, starts, replicas=replicas)], engine="cpu")
    theirs = Simulation([Ensemble(rule, starts, replicas=2)], engine="reference")
    each = np.arange(replicas) % 2
    assert np.array_equal(ours.shares(3), theirs.shares(3)[:, each])
    assert np.array_equal(ours.states(), theirs.states()[each])


def test_more_cells_than_a_byte_can_tally_are_counted():
    rule, start = Rule.parse("toom3"), np.full((300, 301), 2)
    start[0, :7] = 1
    shares = Simulation([Ensemble(rule, start)], engine="cpu").shares(1, every=0)
    assert shares.ravel().tolist() == [0, 7 / start.size, (start.size - 7) / start.size]


@noisy_cases
@pytest.mark.parametrize("engine", ["cpu", "reference"])
@pytest.mark.parametrize(("update", "alpha"), [("sync", 1.0), ("sync", 0.6), ("async", 1.0)])
def test_states_follow_the_exact_chain(case, engine, update, alpha):
    assert_follows_its_chain(case, engine, update, alpha, samples=5000)


@noisy_cases
@pytest.mark.parametrize("samples", [300, pytest.param(4000, marks=pytest.mark.slow)])
def test_replicas_that_share_an_order_follow_the_exact_chain(case, samples):
    assert_follows_its_chain(case, "cpu", "async", samples=samples, order_group=9)


@pytest.mark.parametrize("kind", ["cycle", "cycle of three symbols", "dual rail"])
@pytest.mark.parametrize(("shape", "replicas"), [((7, 9), 19), ((48, 48), 8), ((200, 181), 8)])
def test_replicas_that_share_an_order_differ_only_by_their_start(kind, shape, replicas):
    rule = rule_of(kind)
    starts = random_states(rule, 3, *shape)
    both = []
    for order in (starts, np.roll(starts, 1, axis=0)):
        member = Ensemble(rule, order, replicas=replicas, as_states=True)
        both.append(Simulation([member], update="async", engine="cpu"))
        both[-1].shares(2)
    assert np.array_equal(both[0].states()[:-1], both[1].states()[1:])


@pytest.mark.parametrize("order_group", [1, 3, 65, 100])
def test_no_order_is_shared_across_groups(order_group):
    member = Ensemble(Rule(np.ones(3**9, int)), np.zeros((9, 9), int), replicas=300)
    simulation = Simulation([member], update="async", engine="cpu", order_group=order_group)
    simulation.shares(1)
    visited = [lattice.tobytes() for lattice in simulation.states()]
    assert len(set(visited)) == len(set(zip(visited, np.arange(300) // order_group, strict=True)))


@every_kernel
@pytest.mark.parametrize("states", [2, 3])
def test_each_step_takes_its_own_rule_and_noise(states, shape, replicas, scheme):
    """Under rules that ignore their input, the share of a state follows a simple recursion."""
    first, last = (Rule(np.full(states**9, state)) for state in (0, states - 1))
    writes = np.eye(states)[[1, 0]]
    rule, start = cycle(last, mix(first, last), first), np.zeros(shape, int)
    member = Ensemble(rule, start, 0.3, 0, replicas, writes=writes, as_states=True)
    simulation, share = Simulation([member], engine="cpu", **scheme), 0.0
    sites, asynchronous = start.size, "update" in scheme
    updated = 1 - (1 - 1 / sites) ** sites if asynchronous else scheme.get("alpha", 1)
    # Replicas that share an order have the same sites updated.
    error = 0.5 / np.sqrt(sites * (1 if asynchronous else replicas))
    for time, shares in enumerate(simulation.shares(7)):
        written = 0.7 * (1, 0.5, 0)[time % 3] + 0.3 * writes[time % 2, -1]
        share += updated * (written - share)
        assert shares[:, -1].mean() == pytest.approx(share, abs=SIGMAS * error)


@pytest.mark.parametrize("states", [2, 3])
@pytest.mark.parametrize(
    ("size", "replicas", "update"),
    [(32, 80, "sync"), (128, 2, "sync"), (32, 80, "async"), (48, 16, "async"), (64, 2, "async")],
)
def test_a_mix_has_a_coin_for_each_site_replica_and_step(states, size, replicas, update):
    assert_coins_are_independent("cpu", states, size, replicas, update)


@every_kernel
@pytest.mark.parametrize("kind", ["cycle with a mix", "cycle with a mix of three symbols"])
def test_states_depend_on_neither_cuts_nor_threads_nor_company(
    kind, shape, replicas, scheme, monkeypatch
):
    monkeypatch.setenv("NCA_THREADS", "3")
    monkeypatch.setattr(backend, "_WORTH_THREADS", 0)
    monkeypatch.setattr(backend, "_SLICE", 400)
    assert_cuts_change_nothing(kind, "cpu", shape, replicas, **scheme)


@pytest.mark.parametrize("update", ["sync", "async"])
def test_cuts_change_nothing_in_the_reference_engine(update):
    assert_cuts_change_nothing("cycle with a mix", "reference", (3, 4), 5, update=update)


@given(
    st.floats(0, 1),
    st.sampled_from([1, 1e-4, 1e-9]),
    st.lists(st.floats(0, 1), min_size=2, max_size=40).filter(lambda weights: sum(weights) > 0.1),
    st.floats(0, 1),
    st.booleans(),
)
def test_a_plan_of_fates_adds_up_to_its_chances(p, scale, weights, alpha, mixing):
    p, writes = p * scale, np.array(weights) / sum(weights)
    plan = fate_plan(Noise(p, 0, writes), len(writes), alpha, mixing)
    above = np.zeros(len(writes) + 3)
    above[: plan.edges.shape[1]] = (plan.edges[0] & 0xFFFF) / 2**15
    drawn, again = -np.diff(above, prepend=1), np.diff(plan.remainder[0], prepend=0)
    spared = alpha * (1 - p) * np.array([0.5, 0.5] if mixing else [1, 0])
    expected = [*(alpha * p * writes), *spared, 1 - alpha]
    realised = (1 - plan.redrawn[0]) * drawn + plan.redrawn[0] * again
    assert realised == pytest.approx(expected, rel=1e-9, abs=1e-18)
    assert plan.remainder[0, -1] == 1 or plan.redrawn[0] == 0


@pytest.mark.parametrize("p", [2e-5, 0.002, 0.5, 1 - 2e-5])
@pytest.mark.parametrize("update", ["sync", "async"])
def test_noise_writes_each_state_at_the_rate_asked_for(p, update):
    """Rates below 2^-15 come from the cells that are drawn again alone."""
    writes, rule = np.array([0, 0.25, 0.75]), Rule(np.zeros(3**9, int))
    member = Ensemble(rule, np.zeros((64, 64), int), p, replicas=16, writes=writes)
    simulation = Simulation([member], update=update, engine="cpu")
    simulation.shares(1, every=25)
    records, every = (400, 1) if update == "sync" else (40, 5)
    rates = p * writes + [1 - p, 0, 0]
    error = np.sqrt(rates * (1 - rates) / (records * 16 * 4096))
    shares = simulation.shares(records, every=every).mean(axis=(0, 1))
    assert (np.abs(shares - rates) < SIGMAS * error).all()
