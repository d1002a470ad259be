"""The report of a training run."""

from pathlib import Path

from hydra.experimental.callback import Callback

from evaluation.report.page import write_report
from nca.runs.results import Result


class ReportCallback(Callback):
    """A Hydra callback that writes report.html beside each result of train.py."""

    def on_result(self, folder: Path, result: Result) -> None:
        """Called before `result` is stored in `folder`, so that a result vouches for its report."""
        write_report(folder, result)
