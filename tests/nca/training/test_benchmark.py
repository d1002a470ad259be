import pytest

from benchmarks.training import measure


@pytest.mark.slow
def test_the_papers_recipe_trains_in_under_one_and_a_half_gigabytes():
    assert 0.1 < measure("paper", epochs=5).peak_gb < 1.5
