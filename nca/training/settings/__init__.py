"""Everything that defines a training run, checked. The files in conf/ say what each key means."""

from nca.training.settings.model import ModelSettings
from nca.training.settings.parts import Part
from nca.training.settings.sections import (
    MAX_EPOCHS,
    BinaryLoss,
    ContinuousLoss,
    NoiseSettings,
    OptimizerSettings,
    PatchSettings,
    PoolSettings,
    RolloutSettings,
    Settings,
)

__all__ = [
    "MAX_EPOCHS",
    "BinaryLoss",
    "ContinuousLoss",
    "ModelSettings",
    "NoiseSettings",
    "OptimizerSettings",
    "Part",
    "PatchSettings",
    "PoolSettings",
    "RolloutSettings",
    "Settings",
]
