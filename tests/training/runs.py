"""Training runs built from the shipped configs, without the command around them."""

from pathlib import Path

from hydra import compose, initialize_config_dir
from lightning.pytorch import Trainer
from omegaconf import OmegaConf

from nca.training.module import MemoryTraining
from nca.training.settings import Settings

CONF = Path(__file__).resolve().parents[2] / "conf"
