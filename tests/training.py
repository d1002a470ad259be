"""The train command on a short recipe, and a callback that makes a run go wrong on cue."""

import errno
import os
import signal
import sys
import time
from pathlib import Path

from lightning.pytorch import Callback

from nca.training.command import train as command
from tests.running import ROOT, captured

SHORT = (
    "recipe=discrete",
    "trainer.max_steps=12",
    "optimizer.learning_rate=1e-4",  # a half-trained rule would take seconds to judge
    "logger=none",
    "callbacks.verdict.checks=0",
    "callbacks.verdict.thresholds=false",
)
WITH_FAULTS = (
    "+callbacks.fault._target_=tests.training.Fault",
    "callbacks.checkpoint.every_seconds=0",
)
FAULT_STEP = 7


def with_defaults(arguments, defaults=SHORT):
    given = {argument.partition("=")[0] for argument in arguments}
    return [*(item for item in defaults if item.partition("=")[0] not in given), *arguments]


def train(*arguments):
    return captured(command.main, with_defaults(arguments))


def sweep(*arguments):
    """A sweep inside the test's own process."""
    return train("-m", *with_defaults(arguments, ["hydra/launcher=basic"]))


def command_line(*arguments):
    return [sys.executable, str(ROOT / "train.py"), *with_defaults(arguments)]


def weights(folder):
    import torch

    stored = torch.load(Path(folder) / "last.ckpt", weights_only=True)["state_dict"]
    return {name: tensor.tolist() for name, tensor in stored.items()}


def await_(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def cue(kind, seed=0):
    """Make the run of `seed` go wrong once FAULT_STEP epochs are saved; None heals it."""
    Path(f"fault{seed}").write_text(kind or "")


def starts(seed=0):
    """The epoch at which each attempt at `seed` began."""
    path = Path(f"starts{seed}")
    return [int(word) for word in path.read_text().split()] if path.exists() else []


class Fault(Callback):
    """It is steered by files in the working folder, so that the run's settings stay the same."""

    def on_train_start(self, trainer, module):
        with Path(f"starts{module.settings.seed}").open("a") as stream:
            print(trainer.global_step, file=stream)

    def on_train_batch_start(self, trainer, module, *_):
        path = Path(f"fault{module.settings.seed}")
        if trainer.global_step < FAULT_STEP or not path.exists():
            return
        match path.read_text():
            case "bug":
                raise ZeroDivisionError("on cue")
            case "full disk":
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            case "interrupt":
                raise KeyboardInterrupt
            case "die":
                os.kill(os.getpid(), signal.SIGKILL)
            case "hang":
                Path("hanging").touch()
                time.sleep(600)
