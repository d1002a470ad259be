"""The sections of a training run's config, as checked dataclasses, and `Settings`, their whole."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

from nca.capacity import require_memory
from nca.engines.dynamics import MAX_SEED
from nca.engines.islands import OUTLINES
from nca.engines.perturbations import Perturbation
from nca.errors import InputError, require_integer
from nca.rules.neighbourhood import OFFSETS
from nca.runs.perturbations import perturbation_from
from nca.training.settings.fields import (
    choice,
    flag,
    integer,
    list_of,
    number,
    optional_field,
    read_section,
)
from nca.training.settings.model import MAX_WHOLE_STATES, ModelSettings
from nca.training.settings.parts import NETWORK, Part, split_parts

MAX_EPOCHS = 10**9
_MAX_OWN_ENTRIES = 2**25


def _require_order(low_name: str, low: float, high_name: str, high: float) -> None:
    if low > high:
        raise InputError(
            f"{low_name}={low} is above {high_name}={high}; lower the first or raise the second"
        )


@dataclass(frozen=True)
class NoiseSettings:
    """How p and η are drawn in each epoch: the section `noise`."""

    p_max: float = number(0, 1)
    p_floor: float = number(0, 1)
    shared_p: bool = flag()
    bias: str = choice(("uniform", "adverse", "worst"))
    eta_max: float = number(0, 1)
    weak_bias_boost: float = number(0, 100)
    alpha: float = number(0, 1, above_low=True)
    curriculum_epochs: int = integer(0, MAX_EPOCHS)
    curriculum_start: float = number(0, 1)
    worst_share: float = optional_field(number(0, 1), 0.0)
    worst_scale: float = optional_field(number(0, 100), 1.0)
    worst_any: float = optional_field(number(0, 1), 0.0)
    paced: bool = optional_field(flag(), False)

    def __post_init__(self) -> None:
        if self.paced and not self.curriculum_epochs:
            raise InputError(
                "noise.paced needs a curriculum; set noise.curriculum_epochs, as to 300"
            )


@dataclass(frozen=True)
class PoolSettings:
    """The lattices, and how many an epoch takes: the section `pool`."""

    batch: int = integer(1, 2**20)
    size: int = integer(1, 2**24)
    fresh: int = integer(0, 2**20)
    height: int = integer(3, 2**14)
    width: int = integer(3, 2**14)

    def __post_init__(self) -> None:
        _require_order("pool.batch", self.batch, "pool.size", self.size)
        _require_order("pool.fresh", self.fresh, "pool.batch", self.batch)


@dataclass(frozen=True)
class PatchSettings:
    """The damage in a fresh lattice: the section `patches`."""

    outlines: tuple[str, ...] = list_of(choice(OUTLINES))
    count: int = integer(0, 256)
    min_half_axis: float = number(1e-4, 0.5)
    max_half_axis: float = number(1e-4, 0.5)
    max_tilt: float = number(0, 90)
    spare: float = optional_field(number(0, 1), 0.0)

    def __post_init__(self) -> None:
        if not self.outlines:
            raise InputError(f"patches.outlines is empty; list some of {', '.join(OUTLINES)}")
        _require_order(
            "patches.min_half_axis", self.min_half_axis, "patches.max_half_axis", self.max_half_axis
        )


@dataclass(frozen=True)
class RolloutSettings:
    """The kind and the length of an epoch's simulation: the section `rollout`."""

    states: str = choice(("continuous", "binary"))
    max_steps: int = integer(1, 2**16)
    min_steps: int = integer(1, 2**16)
    growth_epochs: int = integer(0, MAX_EPOCHS)
    fused: bool = flag()

    def __post_init__(self) -> None:
        _require_order("rollout.min_steps", self.min_steps, "rollout.max_steps", self.max_steps)


@dataclass(frozen=True)
class ContinuousLoss:
    """The section `loss` for continuous states."""

    memory: float = number(0, 1e6)
    overflow: float = number(0, 1e6)
    l1: float = number(0, 1e6)
    l2: float = number(0, 1e6)

    def __post_init__(self) -> None:
        for first, second in (("memory", "overflow"), ("l1", "l2")):
            if getattr(self, first) == getattr(self, second) == 0:
                raise InputError(
                    f"loss.{first} and loss.{second} are both 0, which leaves no loss; raise one"
                )


@dataclass(frozen=True)
class BinaryLoss:
    """The section `loss` for binary states."""

    trajectory: float = number(0, 1)
    hidden: float = number(0, 1e6)
    normalize: bool = flag()


# For each kind of state: its loss, the other one, and the recipe that has the right keys.
_LOSSES: dict[str, tuple[type, type, str]] = {
    "binary": (BinaryLoss, ContinuousLoss, "discrete"),
    "continuous": (ContinuousLoss, BinaryLoss, "paper"),
}


def _read_loss(config: Mapping[str, Any], states: str) -> ContinuousLoss | BinaryLoss:
    kind, other, recipe = _LOSSES[states]
    given = config.get("loss")
    if isinstance(given, Mapping) and set(given) == {key.name for key in fields(other)}:
        raise InputError(f"rollout.states={states} needs another loss; use recipe={recipe}")
    return read_section(kind, config, "loss")


@dataclass(frozen=True)
class OptimizerSettings:
    """The learning rate, and its schedule unless the user brings one: the section `optimizer`."""

    learning_rate: float = number(0, 1e30, above_low=True)
    decay_epochs: tuple[int, ...] = list_of(integer(1, MAX_EPOCHS))
    decay_factor: float = number(0, 1, above_low=True)
    normalize_gradients: bool = flag()

    def rate_at(self, epoch: int) -> float:
        """The built-in schedule of the learning rate.

        Args:
            epoch: The number of epochs that are done.

        Returns:
            The rate of the next epoch.
        """
        decays = sum(epoch >= milestone for milestone in self.decay_epochs)
        return self.learning_rate * self.decay_factor**decays


def require_tabulable(model: ModelSettings) -> None:
    """Refuse the settings that a network of the user's own cannot have."""
    if model.monotone:
        raise InputError(
            "model.monotone fixes the signs of the built-in network's weights, and cannot act on "
            "yours; set model.monotone=false"
        )
    if model.entries > _MAX_OWN_ENTRIES:
        raise InputError(
            f"a network of your own is stored as its table, which limits it to {MAX_WHOLE_STATES} "
            f"states on 9 cells and 2 on 25, and this one has {model.state_count} on "
            f"{len(model.offsets)}; lower model.states, model.channels or model.neighbourhood"
        )


@dataclass(frozen=True)
class Settings:
    """A seed and the sections of the config that decide the trained weights."""

    seed: int
    model: ModelSettings
    noise: NoiseSettings
    pool: PoolSettings
    patches: PatchSettings
    rollout: RolloutSettings
    loss: ContinuousLoss | BinaryLoss
    optimizer: OptimizerSettings
    parts: tuple[Part, ...] = ()
    perturbation: Perturbation | None = None

    def __post_init__(self) -> None:
        if self.part(NETWORK):
            require_tabulable(self.model)
        if min(self.pool.height, self.pool.width) <= 2 * self.model.radius:
            raise InputError(
                "model.neighbourhood reaches around the lattice; give a pool.height and a "
                f"pool.width of at least {2 * self.model.radius + 1}"
            )
        if self.model.one_hot and self.rollout.states != "binary":
            raise InputError(f"model.{self.model.one_hot} needs whole states; use recipe=discrete")
        if self.noise.paced and (self.rollout.states != "binary" or self.rollout.min_steps < 2):
            raise InputError(
                "noise.paced watches whole states for at least two steps; use recipe=discrete "
                "with a rollout.min_steps of 2 or more"
            )
        shares = {"noise.worst_share": self.noise.worst_share, "patches.spare": self.patches.spare}
        for key, share in shares.items():
            if share and not self.model.one_hot:
                raise InputError(
                    f"{key} needs a network that reads whole states; "
                    f"use recipe=discrete with model.states={self.model.state_count}"
                )

    def part(self, key: str) -> Part | None:
        """Look up a part of the user's own.

        Args:
            key: Its place in the config: "model.network", "optimizer", "scheduler" or "loss.NAME".

        Returns:
            The part, or None if the config names none there.
        """
        return next((part for part in self.parts if part.key == key), None)

    def caveats(self) -> list[str]:
        """A line for each way in which the built-in network is less than its settings suggest."""
        return [] if self.part(NETWORK) else self.model.caveats()

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Settings:
        """Read and check the config of a run.

        Args:
            config: The composed config of train.py, as plain dictionaries and lists.

        Returns:
            The settings. Any that are impossible, or would not fit in memory, raise `InputError`.
        """
        require_integer("seed", config.get("seed"), 0, MAX_SEED)
        config, parts = split_parts(config, {key.name for key in fields(OptimizerSettings)})
        rollout = read_section(RolloutSettings, config, "rollout")
        settings = cls(
            seed=config["seed"],
            model=read_section(ModelSettings, config, "model"),
            noise=read_section(NoiseSettings, config, "noise"),
            pool=read_section(PoolSettings, config, "pool"),
            patches=read_section(PatchSettings, config, "patches"),
            rollout=rollout,
            loss=_read_loss(config, rollout.states),
            optimizer=read_section(OptimizerSettings, config, "optimizer"),
            parts=parts,
            perturbation=perturbation_from(config.get("perturbation")),
        )
        require_memory(
            settings.bytes_needed(),
            "training with these settings",
            "lower pool.size, pool.batch, pool.height, pool.width, rollout.max_steps "
            "or model.width",
        )
        return settings

    def bytes_needed(self) -> int:
        """A rough estimate, in single precision, of the pool, the weights and one rollout."""
        model, pool = self.model, self.pool
        hidden = [model.copies * layer.width for layer in model.hidden_layers()]
        sizes = [model.inputs, *hidden, model.outputs]
        weights = model.period * sum(inputs * outputs for inputs, outputs in pairwise(sizes))
        sites = pool.height * pool.width
        updates = self.rollout.max_steps * pool.batch * sites
        evaluations, entries, tables = updates, model.period * model.entries, 0
        kernels = self.rollout.fused and model.shallow_relu and model.channels == 1
        wide = model.offsets != OFFSETS
        if model.one_hot:
            evaluations = min(updates, entries)
            tables = model.outputs * (model.inputs * evaluations + model.whole_table * entries)
        elif self.rollout.states == "binary" and wide and not model.whole_table:
            evaluations = 0 if kernels else updates  # the kernel keeps no unit
        elif self.rollout.states == "binary":
            evaluations = entries if model.whole_table else min(updates, entries)
        elif kernels and not wide and model.copies == 1 and self.perturbation is None:
            evaluations = updates // 64  # the kernel keeps one bit of a unit, not two floats
        return 4 * (
            6 * weights  # with their gradients, Adam's moments and a checkpoint
            + 2 * pool.size * model.channels * sites
            + 12 * pool.batch * sites  # drawing the patches
            + 8 * model.channels * updates
            + tables  # with their slopes
            + 2 * (1 + model.symmetric) * sum(sizes) * evaluations
        )
