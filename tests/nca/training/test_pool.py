import numpy as np
import pytest
import torch

from nca.rules import Code
from nca.training.pool import Pool, fresh_lattices
from tests.nca.training.runs import small


def patches(values, *choices):
    settings = small("paper", values, *choices).patches
    spins, targets = fresh_lattices(settings, Code.of(2), (60, 80), 40, np.random.default_rng(0))
    assert set(targets) == {0, 1}
    return spins != targets[:, None, None]


@pytest.mark.parametrize(("outline", "area"), [("rectangle", 4), ("ellipse", np.pi)])
def test_a_patch_has_the_area_of_its_outline(outline, area):
    sizes = {"patches.min_half_axis": 0.25, "patches.max_half_axis": 0.25}
    inverted = patches({"patches.outlines": [outline], **sizes})
    assert inverted.sum((1, 2)) == pytest.approx(area * 15**2, rel=0.06)


def test_boxes_lie_along_the_axes_and_mixed_patches_do_not():
    def are_boxes(masks):
        return (masks == masks.any(1, keepdims=True) & masks.any(2, keepdims=True)).all((1, 2))

    assert are_boxes(patches({}, "patches=boxes")).all()
    assert are_boxes(patches({})).mean() < 0.2


def test_several_patches_fall_at_different_places():
    sizes = {"patches.min_half_axis": 0.05, "patches.max_half_axis": 0.05}
    none, one, three = (patches({"patches.count": n, **sizes}).mean() for n in (0, 1, 3))
    assert none == 0
    assert three == pytest.approx(3 * one, rel=0.1)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def is_fresh(states):
    return (states.abs() == 0.25).flatten(1).all(1).tolist()


def test_a_batch_has_distinct_lattices_and_one_fresh_one(rng):
    pool = Pool(small("paper", {"model.channels": 2}), rng)
    assert all(is_fresh(pool.states))
    pool.states.fill_(0.7)
    batch = pool.sample(rng)
    assert len(set(batch.places.tolist())) == 4
    assert is_fresh(batch.states) == [True, False, False, False]


def test_survivors_go_back_to_the_pool_and_failures_are_reseeded(rng):
    pool = Pool(small("paper"), rng)
    pool.states.fill_(0.7)
    batch = pool.sample(rng)
    means = batch.targets * torch.tensor([0.1, -0.1, 0, 0.2])
    evolved = means.view(-1, 1, 1, 1).expand_as(batch.states)
    pool.write_back(batch, evolved, rng)
    stored = pool.states[batch.places]
    assert is_fresh(stored) == [False, True, True, False]
    assert torch.equal(stored[[0, 3]], evolved[[0, 3]])
    assert (stored.mean((1, 2, 3)) * pool.targets[batch.places] > 0).all()
    assert (pool.states == 0.7).flatten(1).all(1).sum() == 2
