"""The command nca-train, which train.py runs."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from evaluation.tasks.command.run import closing_lines
from nca.errors import InputError
from nca.runs.commands.entry import run_command
from nca.runs.console import note, place, progress_bar, say
from nca.runs.identity import plain_config, register_folder_name
from nca.runs.ownership import Result, claim, ended_result, locked
from nca.runs.results import read_result
from nca.runs.tracking.records import CHECKPOINT_NAME
from nca.runs.tracking.runs import offline_notice
from nca.training.command.request import Request, read_request
from nca.training.command.run import train
from nca.training.command.sweep import sweep
from nca.training.divergence import DivergenceError


def main(argv: Sequence[str] | None = None) -> int:
    register_folder_name()
    return run_command("train", _job, argv, sweep=sweep)


def _job(config: DictConfig) -> None:
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    request = read_request(plain_config(config, hydra.runtime.choices))
    with locked(folder, "hydra.run.dir"):
        claim(folder, request.config)
        if result := ended_result(folder, note):
            note(f"This run has already ended; delete {place(folder)} to repeat it.")
        else:
            result = _train(request, folder)
    if not result["rules"]:
        raise InputError(result["error"])
    say(*closing_lines(result, folder))
    say(f"Rule:   {place(folder / result['rules'][0].get('rule_file', 'rule.txt'))}")


def _train(request: Request, folder: Path) -> Result:
    verb = "Resuming" if (folder / CHECKPOINT_NAME).exists() else "Training"
    name, epochs = f"seed {request.settings.seed}", request.config["trainer"]["max_steps"]
    note(f"{verb} {name} for {epochs:,} epochs in {place(folder)}")
    if notice := offline_notice(request.destination):
        note(notice)
    with progress_bar(name) as advance, suppress(DivergenceError):
        train(request, folder, name=name, notify=cache(note), progress=advance)
    return read_result(folder)
