import pytest
import yaml

from nca.runs.headline import worse_bias
from tests.training import WITH_FAULTS, starts, sweep

pytest.importorskip("optuna")
SEARCH = ("experiment=search", "trainer.max_steps=200", "optimizer.learning_rate=0.01")


@pytest.mark.slow
def test_optuna_maximizes_the_threshold_at_the_worse_bias_and_resumes():
    arguments = (*SEARCH, *WITH_FAULTS[:1], "hydra.sweeper.n_trials=2")
    outcome = sweep(*arguments, "callbacks.verdict.thresholds=true")
    found = {
        entry["training"]["overrides"][0]: worse_bias(entry.get("thresholds", ())).get("p_c") or 0
        for entry in outcome.result["rules"]
    }
    best = yaml.safe_load((outcome.folder / "optimization_results.yaml").read_text())
    assert len(set(found.values())) == 2
    assert found[f"noise.p_max={best['best_params']['noise.p_max']}"] == best["best_value"]
    assert best["best_value"] == max(found.values())
    assert sweep(*arguments, "callbacks.verdict.thresholds=true").out == outcome.out
    assert starts() == [0, 0]


def test_a_search_without_thresholds_is_refused():
    outcome = sweep(*SEARCH)
    assert outcome.status == 1 and "callbacks.verdict.thresholds=true" in outcome.err
