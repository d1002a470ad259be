"""Where a run trains and where its verdicts are simulated. Without a GPU, this loads no torch."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from nca.engines.choice import Choice, MachineNote, faster_device
from nca.engines.gpus import gpu_absence, gpu_fault, gpu_kind, visible_gpus
from nca.engines.selection import choose_engine
from nca.errors import InputError, first_line
from nca.training.packs.sizes import pack_size
from nca.training.settings import Settings

_TIMED_EPOCHS = 5
_TIMED_SEEDS = 32
_GRADIENT_TOLERANCE = 0.02  # relative; a few sampled sites may fall the other way on a device


@dataclass(frozen=True)
class Placement:
    """The `accelerator` for Lightning's Trainer and the `engine` for verdicts, with the reasons."""

    accelerator: Choice
    engine: Choice

    def __str__(self) -> str:
        return f"Training on {self.accelerator}; verdicts on {self.engine}."


def place(
    settings: Settings,
    trainer: Mapping[str, Any],
    engine: str = "auto",
    *,
    workers: int = 1,
    seeds: int = 1,
) -> Placement:
    """Resolve `auto` in the config's section `trainer` and in the verdicts' `engine`.

    `workers` is the number of runs that the CPU could train at once. Verdicts are short, so `auto`
    never opens a GPU for them alone. A device that is named and does not work is refused.
    A worker may train up to so many `seeds` as one pack.
    """
    accelerator = _accelerator(settings, trainer, workers, seeds)
    if engine == "auto" and accelerator.name != "cuda":
        return Placement(accelerator, Choice("cpu", f"training is on {accelerator.name}"))
    return Placement(accelerator, choose_engine(engine))


def _shapes(settings: Settings) -> tuple[Any, ...]:
    """The settings that decide which operations a device runs, and at what sizes."""
    return settings.model, settings.pool, settings.rollout, settings.parts


def gradient_fault(settings: Settings, device: str) -> str | None:
    """Why `device` cannot be trusted to train with these `settings`; None if it can.

    Its gradient is compared with the CPU's on first use, at the run's own sizes, because some
    faults show only in long sums: torch 2.13 has one in `bmm` on Apple's M1 and M2.
    """
    note = MachineNote("gradients", device, _shapes(settings))
    if note.read(bool):
        return None
    from nca.training.command.trials import gradient_difference  # loads Lightning

    try:
        difference = gradient_difference(replace(settings, seed=0), device)
    except Exception as error:  # whatever stops the trial would stop the run there too
        return f"a trial of its gradients failed ({first_line(error)})"
    if not difference <= _GRADIENT_TOLERANCE:
        return f"its gradient differs from the CPU's by {difference:.0%}"
    note.write(True)
    return None


def _accelerator(
    settings: Settings, trainer: Mapping[str, Any], workers: int, seeds: int
) -> Choice:
    asked, devices = trainer.get("accelerator", "auto"), trainer.get("devices")
    precision = trainer.get("precision", "32-true")
    if asked not in ("auto", "gpu", "cuda", "mps"):
        return Choice(asked)
    kind = gpu_kind() if asked in ("auto", "gpu") else asked
    absence = gpu_absence(kind)
    if kind == "mps" and str(precision).startswith("64"):
        absence = absence or "Apple's GPUs have no double precision"
    indexed = isinstance(devices, list | tuple)
    if asked != "auto" or indexed:
        device = f"{kind}:{trainer['devices'][0]}" if indexed else kind
        if cause := absence or gpu_fault(device) or gradient_fault(settings, device):
            cure = "trainer.accelerator=cpu" + " trainer.devices=1" * indexed
            raise InputError(f"training on {device} is not possible: {cause}; use {cure}")
        return Choice(kind)
    if absence:
        return Choice("cpu", absence)

    seeds = min(seeds, _TIMED_SEEDS)

    def seconds(device: str) -> float:
        from nca.training.command.trials import epoch_seconds  # loads Lightning

        same_for_all = replace(settings, seed=0)
        pack = min(seeds, pack_size(settings, device)) if seeds > 1 else 1
        options: dict[str, Any] = {"accelerator": device, "precision": precision}
        return epoch_seconds(same_for_all, _TIMED_EPOCHS, pack=pack, **options)

    # The processes on one GPU take turns, so it counts as one run at a time.
    gpus = len(visible_gpus()) if kind == "cuda" and workers > 1 else 1
    return faster_device(
        kind,
        (*_shapes(settings), precision, seeds),
        obstacle=lambda: gpu_fault(kind) or gradient_fault(settings, kind),
        seconds=seconds,
        needed=max(1.0, workers / max(1, gpus)),
    )
