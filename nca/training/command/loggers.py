"""The Lightning logger of a run."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lightning.pytorch.loggers import CSVLogger, Logger, WandbLogger

from nca.runs.tracking.custom import make_logger
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.service import Notify, ask, attempt

if TYPE_CHECKING:
    from wandb import Run

_STEP = "trainer/global_step"


class _ForgivingWandbLogger(WandbLogger):
    """It logs to a run that is already open, and its failures do not end or stall the training."""

    def __init__(self, run: Run, notify: Notify) -> None:
        super().__init__(experiment=run)
        self._notify, self._working = notify, True
        self._try(partial(run.define_metric, _STEP))
        for values in ("train/*", "val/*"):
            self._try(partial(run.define_metric, values, step_metric=_STEP))

    def log_hyperparams(self, params: Any) -> None:
        """The run has had the whole config since it was opened."""

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        self._try(partial(super().log_metrics, metrics, step))

    def log_image(
        self, key: str, images: list[Any], step: int | None = None, **kwargs: Any
    ) -> None:
        import wandb

        picture: Any = wandb.Image(images[0])  # Lightning's method would log a list of them
        self.log_metrics({key: picture}, step)

    def _try(self, call: Callable[[], object]) -> None:
        """These calls need no server, so one that fails means that wandb's service is gone."""
        if self._working:
            self._working = False
            with attempt("log the losses", self._notify):
                ask(call)
                self._working = True


def loggers(
    destination: Destination, folder: Path, run: Run | None, notify: Notify
) -> list[Logger]:
    """The Trainer's loggers for the run in `folder`. `run` is its wandb run, if it has one."""
    if destination.custom:
        return [make_logger(destination.custom, folder)]
    if destination.name == "csv":
        return [CSVLogger(folder, name="logs")]  # a resumed run starts a new version
    return [] if run is None else [_ForgivingWandbLogger(run, notify)]
