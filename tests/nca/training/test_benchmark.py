import pytest
from torch.utils.flop_counter import FlopCounterMode

from benchmarks import sweep
from benchmarks.multiply_adds import multiply_adds
from benchmarks.training import measure
from tests.nca.training.rollouts import epoch_parts, rolled_out
from tests.nca.training.runs import CONF, small


@pytest.mark.slow
def test_the_papers_recipe_trains_in_under_one_and_a_half_gigabytes():
    assert 0.1 < measure("paper", epochs=5).peak_gb < 1.5


def test_the_multiply_adds_are_those_of_torchs_own_products():
    settings = small("paper")
    network, batch, noise = epoch_parts(settings, steps=3)
    with FlopCounterMode(display=False) as counter:
        rolled_out(settings, network, batch, noise, fused=False).loss.backward()
    assert counter.get_total_flops() == 2 * multiply_adds(settings, 3)


@pytest.mark.slow
def test_the_sweeps_benchmark_counts_time_and_memory():
    cost = sweep.measure(CONF.parent, 2, ["trainer.max_steps=12"])
    assert cost.seconds > 1 and max(cost.megabytes.values()) > 100 and "MB after" in str(cost)
