"""The command nca-evaluate, which evaluate.py runs."""

from collections.abc import Sequence
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from evaluation.tasks.command.evaluation import claimed, read_evaluation
from evaluation.tasks.command.run import evaluate
from evaluation.tasks.command.sweep import sweep
from nca.engines.choice import Choice
from nca.runs.commands.entry import run_command
from nca.runs.console import note, say
from nca.runs.results.overview import closing_lines
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.evaluations import background_logger


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on `argv`, by default the process's own, and give its exit status."""
    return run_command("evaluate", _job, argv, sweep=sweep)


def _job(config: DictConfig) -> None:
    folder = Path(HydraConfig.get().runtime.output_dir)
    destination = Destination.from_config(config.get("logger"))
    with claimed(folder, "hydra.run.dir"), background_logger(destination) as log:
        result = evaluate(read_evaluation(config, on_remark=note), folder)
        engine = f"Engine: {Choice(**result['devices']['engine'])}"
        say(*closing_lines(result, folder), engine)  # before wandb, which may keep us waiting
        notices = log(folder)
    for notice in notices:
        note(notice)
