"""Rules and noises beyond one binary table on the Triton engine; see test_triton.py."""

import numpy as np
import pytest

from nca import Ensemble, Simulation
from nca.engines import Scheme
from nca.engines.selection import gpu_obstacle, interpreting
from nca.rules import OFFSETS
from nca.rules.neighbourhood import lattice_blocks
from tests.nca.engines.kinds import (
    NOISY,
    WIDE,
    WITHOUT_COINS,
    assert_coins_are_independent,
    assert_cuts_change_nothing,
    assert_equals_the_reference,
    assert_follows_its_chain,
    random_states,
    random_table,
    rule_of,
)

pytest.importorskip("triton")

from nca.engines.triton import unfused
from nca.engines.triton.backend import kind_of_work
from nca.engines.triton.byte_backend import ByteBackend
from nca.engines.triton.unfused import UnfusedBackend

if not interpreting():
    pytestmark = [pytest.mark.gpu, pytest.mark.skipif(bool(gpu_obstacle()), reason="needs a GPU")]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize("kind", [one if one == "network" else slow(one) for one in WITHOUT_COINS])
def test_certain_outcomes_equal_the_reference(kind):
    """Tables are quick tests too, as part of the check on first use."""
    assert_equals_the_reference(kind, "triton", (5, 7), 6)


@pytest.mark.parametrize("kind", [one if "network" in one else slow(one) for one in WIDE])
@pytest.mark.parametrize("shape", [(8, 9), slow((1, 2))])
def test_wide_rules_equal_the_reference(kind, shape):
    assert_equals_the_reference(kind, "triton", shape, 3)


@pytest.mark.parametrize("kind", ["far cells", slow("clock of far cells"), slow("7×7 network")])
def test_a_sweep_of_a_wide_rule_equals_its_updates_one_by_one(kind, monkeypatch):
    """Far cells are not read both ways, so an update must also wait for those that read it."""
    rule, listed, sweep = rule_of(kind), [], unfused._Chunk._sweep

    def watched(chunk, turn, around, fates):
        listed.extend(around[:, 0].tolist())
        sweep(chunk, turn, around, fates)

    monkeypatch.setattr(unfused._Chunk, "_sweep", watched)
    member = Ensemble(rule, random_states(rule, 9, 11), as_states=True)
    backend, cells = UnfusedBackend([member], Scheme("async")), member.start_cells()[0]
    backend.run(1, 1)
    for x, y in zip(*np.unravel_index(listed, cells.shape), strict=True):
        cells[x, y] = rule.next_states(lattice_blocks(cells, rule.offsets)[x, y])
    assert len(listed) == cells.size
    assert np.array_equal(backend.states()[0], cells)


@pytest.mark.parametrize(
    ("kind", "update", "work"),
    [
        ("a part of the block", "sync", "binary"),
        ("a part of the block", "async", "asynchronous"),
        ("three symbols", "sync", "more states"),
        ("far cells", "sync", "unfused steps"),
        ("clock by a circuit", "async", "unfused sweeps"),
    ],
)
def test_a_batch_is_judged_by_the_trial_of_its_own_kernel(kind, update, work):
    member = Ensemble(rule_of(kind), np.ones((4, 4), int))
    assert kind_of_work([member], Scheme(update)) == work


@pytest.mark.slow
def test_tables_of_different_states_share_a_batch():
    rules = [random_table(states, states, (0, states - 1)) for states in (2, 3, 5, 6)]
    batch = [Ensemble(one, random_states(one, 3, 4, 5), 0, 0, 3, as_states=True) for one in rules]
    ours, theirs = (Simulation(batch, engine=name) for name in ("triton", "reference"))
    assert np.array_equal(ours.trace(3), theirs.trace(3))
    assert np.array_equal(ours.states(), theirs.states())


@pytest.mark.parametrize(
    ("case", "update", "alpha"),
    [
        pytest.param(
            *(case, update, alpha),
            id=f"{case[0]}-{update}-{alpha}",
            marks=[pytest.mark.slow]
            * ((case[0], alpha) != ("cycle with a mix of three symbols", 0.6)),
        )
        for case in NOISY
        for update, alpha in [("sync", 1.0), ("sync", 0.6), ("async", 1.0)]
    ],
)
def test_states_follow_the_exact_chain(case, update, alpha):
    assert_follows_its_chain(case, "triton", update, alpha, samples=4096)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [Scheme(alpha=0.6), Scheme("async")], ids=["alpha", "async"])
def test_both_back_ends_go_through_the_same_states(scheme):
    batch = []
    for kind, _, noise in NOISY:
        rule = rule_of(kind)
        if (
            rule.offsets == OFFSETS
            and rule.symbols == 2
            and (rule.states > 2 or scheme.update == "async")
        ):
            start = random_states(rule, 3, 4)
            batch.append(Ensemble(rule, start, 0.3, replicas=3, as_states=True, **noise))
    fused, in_torch = ByteBackend(batch, scheme), UnfusedBackend(batch, scheme)
    assert np.array_equal(fused.run(2, 2), in_torch.run(2, 2))
    assert np.array_equal(fused.states(), in_torch.states())


@pytest.mark.parametrize(("states", "update"), [slow(2, "sync"), slow(3, "sync"), slow(2, "async")])
def test_a_mix_has_a_coin_for_each_site_replica_and_step(states, update):
    assert_coins_are_independent(
        "triton", states, *((16, 128) if update == "sync" else (8, 24)), update
    )


@pytest.mark.slow
@pytest.mark.parametrize("update", ["sync", "async"])
@pytest.mark.parametrize("kind", ["cycle with a mix of three symbols", "network and table in turn"])
def test_states_depend_on_neither_cuts_nor_company(kind, update):
    assert_cuts_change_nothing(kind, "triton", (2, 3), 5, update=update)
