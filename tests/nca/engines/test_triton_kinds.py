"""Rules and noises beyond one binary table on the Triton engine; see test_triton.py."""

import numpy as np
import pytest

from nca import Ensemble, Simulation
from nca.engines import Scheme
from nca.engines.selection import gpu_obstacle, interpreting
from tests.nca.engines.kinds import (
    NOISY,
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
        if rule.symbols == 2 and (rule.states > 2 or scheme.update == "async"):
            start = random_states(rule, 3, 4)
            batch.append(Ensemble(rule, start, 0.3, replicas=3, as_states=True, **noise))
    fused, unfused = ByteBackend(batch, scheme), UnfusedBackend(batch, scheme)
    assert np.array_equal(fused.run(2, 2), unfused.run(2, 2))
    assert np.array_equal(fused.states(), unfused.states())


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
