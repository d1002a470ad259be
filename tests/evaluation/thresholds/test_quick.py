"""The quick thresholds of a sweep against the full ones, on freshly trained rules."""

import numpy as np
import pytest
from scipy import stats

from evaluation import erasure_threshold, quick_thresholds
from nca.rules import load_rules
from tests.training import sweep

RULES = 30


@pytest.mark.slow
def test_a_quick_threshold_lies_within_half_a_point_of_the_full_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recipe = "trainer.max_steps=300", "optimizer.learning_rate=1e-2"
    trained = load_rules(sweep(*recipe, f"seed=range({RULES})").folder)
    gaps = [
        abs(quick.p_c - erasure_threshold(named.rule, eta=quick.eta, seed=1).p_c)
        for named in trained
        for quick in quick_thresholds(named.rule)
    ]
    near = int((np.array(gaps) <= 0.005).sum())
    print(f"{near} of {len(gaps)}; the median gap is {np.median(gaps):.2%}")
    assert stats.binom.cdf(near, len(gaps), 0.95) > 0.025
