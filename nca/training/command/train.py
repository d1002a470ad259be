"""The command nca-train, which train.py runs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from nca.errors import InputError
from nca.runs.commands.entry import run_command
from nca.runs.commands.launch import Launch, is_grid
from nca.runs.console import note, place, progress_bar, say
from nca.runs.identity import plain_config
from nca.runs.ownership import claim, ended_result, locked
from nca.runs.results import RESULT_NAME, Result, read_result
from nca.runs.results.overview import closing_lines
from nca.runs.tracking.records import CHECKPOINT_NAME
from nca.runs.tracking.runs import offline_notice
from nca.training import DivergenceError
from nca.training.command.request import Request, read_request
from nca.training.command.run import revision, train, try_parts
from nca.training.command.search import search
from nca.training.command.sweep import sweep


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on `argv`, by default the process's own, and give its exit status."""
    return run_command("train", _job, argv, sweep=_sweep)


def _sweep(launch: Launch) -> None:
    config = launch.compose(sweep=True)
    return sweep(launch, config) if is_grid(config) else search(launch, config)


def _job(config: DictConfig) -> None:
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    request = read_request(plain_config(config, hydra.runtime.choices))
    with locked(folder, "hydra.run.dir"):
        claim(folder, request.config, request.start)
        if request.config["trainer"].get("fast_dev_run"):  # a trial of the code, made each time
            for name in (RESULT_NAME, CHECKPOINT_NAME):
                (folder / name).unlink(missing_ok=True)
        if (result := ended_result(folder, note)) and revision(result):
            note("An earlier version judged this run's rule; it is judged again, without training.")
            result = train(request, folder, name=result["rules"][0]["name"], notify=cache(note))
        elif result:
            note(f"This run has already ended; delete {place(folder)} to repeat it.")
        else:
            result = _train(request, folder)
    if not result["rules"]:
        raise InputError(result["error"])
    say(*closing_lines(result, folder))
    if path := result["rules"][0].get("training", {}).get("path"):
        say(f"Ran on: {path}")
    say(f"Rule:   {place(folder / result['rules'][0].get('rule_file', 'rule.txt'))}")


def _train(request: Request, folder: Path) -> Result:
    resumes = (folder / CHECKPOINT_NAME).exists() or request.start
    verb, trainer = "Resuming" if resumes else "Training", request.config["trainer"]
    name = f"seed {request.settings.seed}"
    epochs = int(trainer.get("fast_dev_run") or trainer["max_steps"])
    request = replace(request, placement=request.devices())
    own = try_parts(request)
    note(f"{verb} {name} for {epochs:,} epochs in {place(folder)}. {request.placement}")
    for line in [*own, *request.settings.caveats()]:
        note(line)
    if notice := offline_notice(request.destination):
        note(notice)
    with progress_bar(name) as advance, suppress(DivergenceError):
        train(request, folder, name=name, notify=cache(note), progress=advance)
    return read_result(folder)
