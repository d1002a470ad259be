"""Training runs built from the shipped configs, without the command around them."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import torch
from hydra import compose, initialize_config_dir
from lightning.pytorch import Callback, Trainer
from omegaconf import OmegaConf

from nca.training.module import MemoryTraining
from nca.training.settings import Settings

CONF = Path(__file__).resolve().parents[3] / "conf"
RECIPES = ("paper", "discrete")
SMALL = {
    "model.width": 16,
    "pool.size": 6,
    "pool.batch": 4,
    "pool.height": 10,
    "pool.width": 12,
    "rollout.max_steps": 3,
    "rollout.growth_epochs": 0,
}


@cache
def _composed(choices):
    with initialize_config_dir(str(CONF), version_base=None):
        composed = compose("train", list(choices))
    return OmegaConf.to_container(composed)


def config(*choices, values=None):
    """The config for choices such as "recipe=discrete", with dotted keys set to `values`."""
    composed = OmegaConf.create(_composed(choices))
    for key, value in (values or {}).items():
        OmegaConf.update(composed, key, value, merge=False, force_add=True)
    return OmegaConf.to_container(composed, resolve=True)


def small(recipe, values=None, *choices):
    values = SMALL | (values or {})
    return Settings.from_config(config(f"recipe={recipe}", *choices, values=values))


def with_steps(settings, steps):
    lengths = {"min_steps": steps, "max_steps": steps, "growth_epochs": 0}
    return replace(settings, rollout=replace(settings.rollout, **lengths))


def trainer(epochs, **options):
    quiet = dict.fromkeys(
        ("logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary"), False
    )
    return Trainer(max_steps=epochs, **{"accelerator": "cpu", "devices": 1, **quiet, **options})


def train(settings, epochs, **options):
    module = MemoryTraining(settings)
    trainer(epochs, **options).fit(module)
    return module


def weights(module):
    return torch.cat([weight.detach().ravel() for weight in module.network.parameters()])


def members(recipe, seeds, values=None):
    """A small module for each seed, as a pack takes them."""
    settings = small(recipe, values)
    return [MemoryTraining(replace(settings, seed=seed)) for seed in seeds]


class SaveAt(Callback):
    def __init__(self, epoch, path):
        self.epoch, self.path = epoch, path

    def on_train_batch_end(self, trainer, *_):
        if trainer.global_step == self.epoch:
            trainer.save_checkpoint(self.path)
