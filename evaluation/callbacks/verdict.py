"""The verdict on the rule that a network stands for, during training and after it."""

from dataclasses import replace
from typing import Any, cast

from lightning.pytorch import Callback, LightningModule, Trainer

from evaluation.analysis.history import island_history
from evaluation.report.figures.frames import strip_png
from evaluation.tasks.findings import Findings
from evaluation.tasks.judgement import judge
from evaluation.verdict.decision import decide
from nca.rules import AnyRule
from nca.rules.composite import is_binary_table
from nca.training.module import MemoryTraining

MIN_EPOCHS_BETWEEN_CHECKS = 50  # else a short run would spend its time on half-trained rules
_PICTURE_NOISE = 0.02
_MOST_TABULATED_STATES = 4


def _rule_of(module: MemoryTraining) -> AnyRule:
    """From five states on, filling the table would take too long."""
    network = module.network_rule()
    return module.rule() if network.states <= _MOST_TABULATED_STATES else network


class VerdictCallback(Callback):
    """Judges the rule `checks` times during a fit, and at its end, on `engine`.

    With `thresholds` it also measures a memory. Afterwards `rule` is the trained rule, `findings`
    what is known of it, and `verdicts` has a pair [epoch, memory] for each check and for the end.
    """

    rule: AnyRule
    findings: Findings

    def __init__(self, *, checks: int, thresholds: bool, engine: str) -> None:
        self._checks = checks
        self._thresholds = thresholds
        self._engine = engine
        self.verdicts: list[list[Any]] = []

    def state_dict(self) -> dict[str, Any]:
        return {"verdicts": self.verdicts}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.verdicts = state_dict["verdicts"]

    def on_train_batch_end(self, trainer: Trainer, pl_module: LightningModule, *_: Any) -> None:
        done, total = trainer.global_step, trainer.max_steps
        parts = min(self._checks + 1, total // MIN_EPOCHS_BETWEEN_CHECKS)
        if done < total and done * parts // total > (done - 1) * parts // total:
            module = cast(MemoryTraining, pl_module)
            rule = _rule_of(module)
            seed = module.settings.seed
            decision = decide(rule, update="sync", seed=seed, engine=self._engine, windows=False)
            self._record(trainer, rule, decision.memory)

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Unlike `on_train_end`, this also follows a checkpoint that had no epoch left."""
        module = cast(MemoryTraining, pl_module)
        self.rule = rule = _rule_of(module)
        shared: dict[str, Any] = {"seed": module.settings.seed, "engine": self._engine}
        findings = judge(rule, thresholds=self._thresholds, **shared)
        self._record(trainer, rule, findings.numbers["memory"]["sync"])
        picture = strip_png(island_history(rule, p=_PICTURE_NOISE, **shared))
        self.findings = replace(findings, files={"history.png": picture})

    def _record(self, trainer: Trainer, rule: AnyRule, memory: bool | None) -> None:
        self.verdicts.append([trainer.global_step, memory])
        values = {"train/memory": memory is True, "train/undecided": memory is None}
        if is_binary_table(rule):
            values["train/monotone"] = rule.monotone
        for logger in trainer.loggers:
            logger.log_metrics({key: int(on) for key, on in values.items()}, trainer.global_step)
