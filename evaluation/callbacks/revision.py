"""Bringing the result of a run that has ended up to today's verdict and estimator."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from hydra.experimental.callback import Callback

from evaluation.tasks.findings import Findings
from evaluation.tasks.judgement import judge, outdated
from nca.runs.perturbations import perturbation_from


class RevisionCallback(Callback):
    """A Hydra callback that has a stored rule judged again, if an earlier version judged it."""

    def on_stored_result(self, result: Mapping[str, Any]) -> Callable[..., Findings] | None:
        """None if `result` stands; else what judges it, called with its rule and an `engine`."""
        if not any(map(outdated, result["rules"])):
            return None
        thresholds = result["config"]["callbacks"]["verdict"].get("thresholds", True)
        perturbation = perturbation_from(result["config"].get("perturbation"))
        return partial(judge, seed=result["seed"], thresholds=thresholds, perturbation=perturbation)
