from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.verdict.eroder import erosion, erosion_of_zero_sets
from evaluation.verdict.majority import COUNTEREXAMPLE, block_votes, majority_memories, vote
from nca import InputError
from nca.rules import majority

CELLS = st.tuples(st.integers(-3, 3), st.integers(-3, 3))
VOTERS = st.sampled_from([1, 3, 5, 7]).flatmap(
    lambda count: st.lists(CELLS, min_size=count, max_size=count, unique=True)
)


def spins_left(voters, side=14, size=64, steps=100):
    cells = np.zeros((size, size), dtype=int)
    cells[:side, :side] = 1
    for _ in range(steps):
        votes = sum(np.roll(cells, (-x, -y), (0, 1)) for x, y in voters)
        cells = (2 * votes > len(voters)).astype(int)
    return cells.sum()


def test_theorem_1():
    votes = block_votes()
    assert (len(votes), len(set(majority_memories()))) == (256, 228)
    assert all(each.erosion.erodes == (each.centre is None) for each in votes)
    assert all(each.erosion.erodes == erosion(majority(each.voters)).erodes for each in votes)


def test_the_counterexample_of_radius_2():
    found = vote(COUNTEREXAMPLE)
    assert (found.centre, found.erosion.erodes, found.follows_theorem) == (None, False, False)
    assert spins_left(COUNTEREXAMPLE) > 0
    wide_toom = [(0, 0), (2, 0), (0, 2)]
    assert vote(wide_toom).erosion.erodes
    assert spins_left(wide_toom) == 0


@given(VOTERS)
def test_the_short_cut_is_the_test_on_every_majority(voters):
    majorities = list(combinations(voters, len(voters) // 2 + 1))
    assert vote(voters).erosion.erodes == erosion_of_zero_sets(majorities).erodes


@given(st.lists(CELLS, max_size=6), CELLS)
def test_a_symmetric_vote_never_erodes(arms, centre):
    cells = {(centre[0] + s * x, centre[1] + s * y) for x, y in [(0, 0), *arms] for s in (1, -1)}
    found = vote(sorted(cells))
    assert (found.centre, found.erosion.erodes) == (centre, False)


@pytest.mark.parametrize(
    "offsets", [[[0, 0], [1, 0]], [[0, 0]] * 3, [[0, 99]], [[0.5, 0]], [[0, 0, 0]], "a", 3]
)
def test_bad_offsets(offsets):
    with pytest.raises(InputError, match="offsets"):
        vote(offsets)
