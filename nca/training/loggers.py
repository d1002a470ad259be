"""The Lightning logger of a run."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from lightning.pytorch.loggers import CSVLogger, Logger, WandbLogger

from nca.runs.tracking.destination import Destination
from nca.runs.tracking.runs import Notify, attempt

if TYPE_CHECKING:
    from wandb import Run

_STEP = "trainer/global_step"


class _ForgivingWandbLogger(WandbLogger):
    """It logs to a run that is already open, and its failures do not end the training."""

    def __init__(self, run: Run, notify: Notify) -> None:
        super().__init__(experiment=run)
        self._notify = notify
        with attempt("log the losses", notify):
            run.define_metric(_STEP)
            run.define_metric("train/*", step_metric=_STEP)

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        with attempt("log the losses", self._notify):
            super().log_metrics(metrics, step)


def loggers(
    destination: Destination, folder: Path, run: Run | None, notify: Notify
) -> list[Logger]:
    if destination.name == "csv":
        return [CSVLogger(folder, name="logs")]  # a resumed run starts a new version
    return [] if run is None else [_ForgivingWandbLogger(run, notify)]
