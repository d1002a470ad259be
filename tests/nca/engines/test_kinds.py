"""Rules and noises beyond one binary table, on the CPU and reference engines."""

import pytest

from tests.nca.engines.kinds import (
    NOISY,
    WITHOUT_COINS,
    assert_equals_the_reference,
    assert_follows_its_chain,
)

noisy_cases = pytest.mark.parametrize("case", NOISY, ids=lambda case: case[0])


@pytest.mark.parametrize("kind", WITHOUT_COINS)
@pytest.mark.parametrize(("shape", "replicas"), [((1, 1), 3), ((2, 5), 70), ((37, 61), 3)])
def test_certain_outcomes_equal_the_reference(kind, shape, replicas):
    assert_equals_the_reference(kind, "cpu", shape, replicas)


@noisy_cases
@pytest.mark.parametrize("engine", ["cpu", "reference"])
@pytest.mark.parametrize(("update", "alpha"), [("sync", 1.0), ("sync", 0.6), ("async", 1.0)])
def test_states_follow_the_exact_chain(case, engine, update, alpha):
    assert_follows_its_chain(case, engine, update, alpha)


@noisy_cases
def test_replicas_that_share_an_order_follow_the_exact_chain(case):
    assert_follows_its_chain(case, "cpu", "async", samples=1000, order_group=9)
