"""The verdict on the rule that a network stands for, at each check of a training and after it."""

from dataclasses import replace
from io import BytesIO
from typing import Any, cast

import numpy as np
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import Logger, TensorBoardLogger, WandbLogger
from PIL import Image

from evaluation.analysis.history import island_history
from evaluation.report.figures.frames import strip_png
from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.tasks.findings import Findings
from evaluation.tasks.judgement import judge
from evaluation.thresholds.erasure_trial import erases
from evaluation.verdict.decision import decide
from nca import Perturbation, Scheme
from nca.rules import AnyRule, Rule
from nca.rules.composite import tabulated
from nca.training import loop
from nca.training.module import MemoryTraining
from nca.training.settings import BinaryLoss

MIN_EPOCHS_BETWEEN_CHECKS = loop.MIN_EPOCHS_BETWEEN_CHECKS
_PICTURE_NOISE = 0.02
_MOST_TABULATED_STATES = 4
_CHECK_SIZE = 32  # the lattice's side in a check's threshold and picture, times the rule's radius
_COARSE_NOISES = (0.01, 0.05, 0.09, 0.13, 0.17, 0.25, 0.33, 0.5)
_FINE_STEPS = 8  # between two of the coarse noises


def _threshold_at_check(
    rule: AnyRule,
    memory: bool | None,
    *,
    seed: int,
    engine: str,
    perturbation: Perturbation | None = None,
) -> float:
    """A cheap threshold under the worst noise, to follow a training by. It is not one to quote.

    It is the highest p, on a grid of half a percent up to 17%, below which one small square island
    is always erased under synchronous updates. It is 0 if even 1% is too much, or if the rule is
    known to be no `memory`, since small islands may go where large ones stay.
    """
    if memory is False:
        return 0.0
    stored = StoredSymbols(rule, Scheme(), perturbation)
    options: dict[str, Any] = {"size": _CHECK_SIZE * rule.radius, "shapes": ["square"]}
    options |= {"replicas": 1, "seed": seed, "engine": engine, "perturbation": perturbation}

    def passed(noises: Any) -> int:
        """How many of these ascending strengths pass, up to the first that fails."""
        count = len(noises)
        for written in stored.distinct_harms:
            points = [stored.noise(float(p), written) for p in noises[:count]]
            if points:
                count = int(erases(rule, points, **options).cumprod().sum())
        return count

    coarse = passed(_COARSE_NOISES)
    if coarse in (0, len(_COARSE_NOISES)):
        return _COARSE_NOISES[-1] if coarse else 0.0
    low, high = _COARSE_NOISES[coarse - 1 : coarse + 1]
    fine = np.linspace(low, high, _FINE_STEPS, endpoint=False)
    return round(float(fine[passed(fine[1:])]), 6)


def _quick_to_run(rule: AnyRule) -> AnyRule:
    """The rule as a table. From five states on, filling one would take too long."""
    return tabulated(rule) if rule.states <= _MOST_TABULATED_STATES else rule


class VerdictCallback(Callback):
    """Judges the rule at each check of a fit, and in full at its end.

    At a check it logs `val/memory`, `val/threshold` and the picture `val/island`. `EarlyStopping`
    and `ModelCheckpoint` can monitor the two numbers.

    Args:
        checks: How many checks the fit has before the one at its end.
        thresholds: Whether to measure the quick thresholds of a memory at the end.
        engine: The engine of the simulations.

    Attributes:
        rule: The trained rule, after the fit.
        findings: What is known of it.
        verdicts: A pair [epoch, memory] for each check and for the end.
    """

    rule: AnyRule
    findings: Findings

    def __init__(self, *, checks: int, thresholds: bool, engine: str) -> None:
        self._checks = checks
        self._thresholds = thresholds
        self._engine = engine
        self._judged: tuple[AnyRule, int] | None = None
        self.verdicts: list[list[Any]] = []

    def state_dict(self) -> dict[str, Any]:
        return {"verdicts": self.verdicts}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.verdicts = state_dict["verdicts"]

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        """Tell the module when its checks are due."""
        module = cast(loop.EpochLoop, pl_module)
        module.checks, module.min_epochs_between_checks = self._checks, MIN_EPOCHS_BETWEEN_CHECKS

    def on_train_batch_end(self, trainer: Trainer, pl_module: LightningModule, *_: Any) -> None:
        """A released hook, which subclasses may call. The checks are in the validation."""

    def on_validation_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any, **__: Any
    ) -> None:
        if outputs is not None:
            module = cast(MemoryTraining, pl_module)
            values = self.judge_check(trainer, module, outputs, trainer.global_step)
            module.log_dict(values, logger=False, batch_size=1)  # for callbacks that monitor them

    def judge_check(
        self, trainer: Trainer, module: MemoryTraining, rule: AnyRule, epoch: int
    ) -> dict[str, float]:
        """Judge the `rule` that `module` had after so many epochs; log the values and give them."""
        rule = _quick_to_run(rule)
        shared = self._conditions(module)
        if epoch == trainer.max_steps:
            memory = self._judge_in_full(rule, module)
        else:
            memory = decide(rule, update="sync", windows=False, **shared).memory
            self._record(trainer, module, rule, memory, epoch)
        threshold = _threshold_at_check(rule, memory, **shared)
        values = {"val/threshold": threshold, "val/memory": float(memory is True)}
        for logger in trainer.loggers:
            logger.log_metrics(values, epoch - 1)  # the step of the last loss before the check
            if isinstance(logger, WandbLogger | TensorBoardLogger):
                size = _CHECK_SIZE * rule.radius
                history = island_history(rule, size=size, patience=2, p=_PICTURE_NOISE, **shared)
                _log_picture(logger, "val/island", strip_png(history), epoch - 1)
        return values

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Unlike `on_train_end`, this also follows a checkpoint that had no epoch left."""
        module = cast(MemoryTraining, pl_module)
        memory = self._judge_in_full(_quick_to_run(module.network_rule()), module)
        self._record(trainer, module, self.rule, memory, trainer.global_step)

    def _conditions(self, module: MemoryTraining) -> dict[str, Any]:
        """The arguments of every measurement: a run is judged under its own perturbation."""
        seed, perturbation = module.settings.seed, module.settings.perturbation
        return {"seed": seed, "engine": self._engine, "perturbation": perturbation}

    def _judge_in_full(self, rule: AnyRule, module: MemoryTraining) -> bool | None:
        """Set `rule` and `findings`, unless the last check has; give the synchronous verdict."""
        if (rule, module.settings.seed) != self._judged:
            shared = self._conditions(module)
            findings = judge(rule, thresholds=self._thresholds, **shared)
            picture = strip_png(island_history(rule, p=_PICTURE_NOISE, **shared))
            self.rule, self.findings = rule, replace(findings, files={"history.png": picture})
            self._judged = rule, module.settings.seed
        return self.findings.numbers["memory"]["sync"]

    def _record(
        self,
        trainer: Trainer,
        module: MemoryTraining,
        rule: AnyRule,
        memory: bool | None,
        epoch: int,
    ) -> None:
        self.verdicts = [*(one for one in self.verdicts if one[0] != epoch), [epoch, memory]]
        values = {"train/undecided": memory is None}
        if isinstance(module.settings.loss, BinaryLoss):  # the paper's loss has a term of this name
            values["train/memory"] = memory is True
        if isinstance(rule, Rule) and rule.states == 2:
            values["train/monotone"] = rule.monotone
        for logger in trainer.loggers:
            logger.log_metrics({key: int(on) for key, on in values.items()}, epoch)


def _log_picture(logger: Logger, key: str, png: bytes, step: int) -> None:
    picture = Image.open(BytesIO(png)).convert("RGB")
    if isinstance(logger, WandbLogger):
        logger.log_image(key, [picture], step)
    elif isinstance(logger, TensorBoardLogger):
        logger.experiment.add_image(key, np.asarray(picture), step, dataformats="HWC")
