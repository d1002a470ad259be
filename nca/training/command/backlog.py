"""What a run had to log while it trained in a pack, where it had no logger of its own."""

from collections.abc import Mapping
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer


class Backlog(Callback):
    """Its `rows` travel in the checkpoint, and go to the loggers when the run is next fitted.

    With `logged`, the checkpoint is that of another run, which has logged them.
    """

    def __init__(self, *, logged: bool = False) -> None:
        self.rows: list[tuple[int, dict[str, float]]] = []
        self._logged = logged

    def log_metrics(self, metrics: Mapping[str, float], step: int) -> None:
        """Keep a row, in the place of a logger."""
        self.rows.append((step, dict(metrics)))

    def state_dict(self) -> dict[str, Any]:
        return {"rows": self.rows} if self.rows else {}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.rows = [] if self._logged else state_dict.get("rows", [])

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        rows, self.rows = self.rows, []
        for logger in trainer.loggers:
            for step, metrics in rows:
                logger.log_metrics(metrics, step)
