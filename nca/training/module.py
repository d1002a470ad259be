"""The LightningModule. Its `training_step` is one epoch of the paper's Algorithm 1.

Each step of the algorithm is a method here, which a subclass may override, and has a file of its
own in plain torch: `pool.py`, `noise.py`, `rollouts.py`, `losses.py`, and `network.py` for the
network. `curriculum.py` can pace the noise, `bookkeeping.py` has what a run records, and `loop.py`
the optimizer.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from nca.rules import AnyRule
from nca.training.bookkeeping import Bookkeeping
from nca.training.curriculum import PacedCurriculum
from nca.training.imitation import imitate
from nca.training.kernels.choice import Path, choose_path, path_for_noise
from nca.training.loop import one_torch_thread
from nca.training.losses import Loss
from nca.training.network import make_network
from nca.training.noise import RolloutNoise, draw_rollout_noise
from nca.training.parts import LossTerm, OwnParts, torch_seeded, with_terms
from nca.training.pool import Batch, Pool
from nca.training.released import Outcome
from nca.training.rollouts import DiscreteRollout, Rollout
from nca.training.settings import BinaryLoss, Settings
from nca.training.settings.sections import require_tabulable

_WEIGHTS, _POOL, _EPOCH, _START, _TORCH = range(5)  # the independent random streams of a seed


class MemoryTraining(Bookkeeping):
    """The training of one seed. An epoch is one Lightning step, so `max_steps` ends the run.

    An epoch's random numbers follow from the seed and the epoch's number alone, so a resumed run
    equals an unbroken one.

    Args:
        settings: The seed and the sections of the config, from `Settings.from_config`. They may
            name parts of your own; an argument below takes the place of such a part.
        network: A module that maps blocks (..., inputs) to outputs (..., outputs), or its class,
            which is called as `network(inputs=…, outputs=…)` under the run's seed.
        loss_terms: Further terms by name. Each maps a `Rollout` to one number, which is added to
            the loss and logged as `train/<name>`.
        optimizer: An optimizer's class, or a function of the weights that makes one. It gets
            `optimizer.learning_rate` as its `lr`, unless it has one bound already.
        scheduler: A function of the optimizer that makes a scheduler. It steps once an epoch, and
            replaces `optimizer.decay_epochs`.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        network: nn.Module | Callable[..., nn.Module] | None = None,
        loss_terms: Mapping[str, LossTerm] | None = None,
        optimizer: Callable[..., torch.optim.Optimizer] | None = None,
        scheduler: Callable[..., Any] | None = None,
    ) -> None:
        super().__init__()
        self.settings, model = settings, settings.model
        self.own_parts = own = OwnParts(network, loss_terms, optimizer, scheduler).or_from(settings)
        if own.network is not None:
            require_tabulable(model)
        for caveat in model.caveats() if own.network is None else ():
            warnings.warn(caveat, stacklevel=2)
        with torch_seeded(self._rng(_TORCH), self.device):
            self.network = make_network(model, self._rng(_WEIGHTS), own.network_maker(model.period))
            self.loss_terms = own.make_terms()
        self.pool = Pool(settings, self._rng(_POOL))
        self.curriculum = PacedCurriculum(settings.noise) if settings.noise.paced else None
        self._path: Path | None = None

    def training_step(self, *_: Any) -> Tensor:
        """One epoch. Lightning then takes the gradient of its loss, and steps the optimizer."""
        rng = self.epoch_rng(self.global_step)
        batch = self.sample_batch(rng)
        noise = self.draw_noise(batch, rng)
        rollout = self.roll_out(batch, noise)
        loss = self.loss(rollout)
        self.write_back(rollout.evolved, rng)
        self.record(loss, noise.steps)
        if self.curriculum is not None:
            self.record_value("noise_level", self.curriculum.level)
            self.curriculum.follow(cast(DiscreteRollout, rollout))
        return loss.total

    def sample_batch(self, rng: np.random.Generator) -> Batch:
        """Take a random batch from the pool, and replace some of its lattices by fresh ones.

        Args:
            rng: This epoch's random numbers.

        Returns:
            The lattices (B, X, Y, c), and the symbol (B,) that each stores.
        """
        return self.pool.sample(rng)

    def draw_noise(self, batch: Batch, rng: np.random.Generator) -> RolloutNoise:
        """Draw the rollout's length K, the noise's strength p and bias η, and where it strikes.

        Args:
            batch: The lattices, against whose stored symbols the noise may be biased.
            rng: This epoch's random numbers.

        Returns:
            Every random number of the rollout, with `p` and `eta` (B,) for each lattice.
        """
        stage = None if self.curriculum is None else int(self.curriculum.stage)
        return draw_rollout_noise(self.settings, batch, self.global_step, rng, stage)

    def roll_out(self, batch: Batch, noise: RolloutNoise) -> Rollout:
        """Evolve the batch for K noisy steps, as `rollouts.py` defines them.

        Args:
            batch: The lattices to start from.
            noise: What `draw_noise` gave.

        Returns:
            The rollout, whose `states` (B, X, Y, f) are differentiable in the network's weights.
        """
        if (path := path_for_noise(self.path, self.settings, noise)) is not self.path:
            self.path = path
        if isinstance(self.settings.loss, BinaryLoss) and self.settings.loss.normalize:
            return path.rollout(self.network, batch, noise, gradient_length=self.loss_scale())
        return path.rollout(self.network, batch, noise)

    def loss(self, rollout: Rollout) -> Loss:
        """The recipe's loss, as `losses.py` defines it, plus the user's terms.

        Args:
            rollout: What `roll_out` gave.

        Returns:
            The number to minimise, and its terms by name.
        """
        return with_terms(self.path.loss(rollout, self.settings.loss), self.loss_terms, rollout)

    def write_back(self, evolved: Batch, rng: np.random.Generator) -> None:
        """Return the batch to the pool, with fresh lattices for those that lost their symbol.

        Args:
            evolved: The lattices (B, X, Y, c) after the rollout.
            rng: This epoch's random numbers.
        """
        self.pool.write_back(evolved, evolved.states, rng)

    def run_epoch(self, epoch: int) -> Outcome:
        """Take the steps of `training_step` outside a fit, as the first release offered.

        Args:
            epoch: The epoch's number, from which its random numbers follow.

        Returns:
            The loss, its terms, and the last lattices (B, X, Y, c).
        """
        batch = self.sample_batch(rng := self.epoch_rng(epoch))
        rollout = self.roll_out(batch, draw_rollout_noise(self.settings, batch, epoch, rng))
        loss = self.loss(rollout)
        self.write_back(rollout.evolved, rng)
        self._unread.append(loss.total.detach())
        return Outcome(*loss, rollout.evolved.states)

    def validation_step(self, *_: Any) -> AnyRule | None:  # type: ignore[override]
        """A check: give the rule as it now stands, for callbacks to judge and to keep."""
        if self.trainer.sanity_checking:
            return None
        rule, changed = self.check_rule()
        self.log("val/changed_entries", float(changed), batch_size=1)
        return rule

    @property
    def path(self) -> Path:
        """The plain rollout and loss, or compiled ones that were found to compute the same."""
        if self._path is None:
            self._path = choose_path(self.settings, self.network)
        return self._path

    @path.setter
    def path(self, path: Path) -> None:
        self._path = path

    def path_taken(self) -> str:
        """A few words on the code that has trained this run, also if it was only loaded."""
        if self._path is None:
            return self._stored_path or str(self.path)
        own = [key for key in self.own_parts.keys() if key.startswith(("model", "loss"))]  # noqa: SIM118
        with_own = f", with {' and '.join(own)} in plain torch" if own else ""
        return f"{self._path}{'' if self._path.reason else with_own}"

    def epoch_rng(self, epoch: int) -> np.random.Generator:
        """The generator of all that is random in this epoch."""
        return self._rng(_EPOCH, epoch)

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=stream))

    def prepare(self) -> None:
        """Fit the first weights to the rule `model.start`, if there is one."""
        if self.settings.model.start:
            with one_torch_thread(), torch_seeded(self._rng(_TORCH, _START, 0), self.device):
                imitate(self.network, self._rng(_START))

    def on_train_start(self) -> None:
        """Prepare the weights, unless the run goes on from others."""
        super().on_train_start()
        self._path = None  # the device and the precision may be new
        if not self.global_step:
            self.prepare()
        self.begin_records()

    def optimizer_step(
        self, epoch: int, batch_idx: int, optimizer: Any, optimizer_closure: Any = None
    ) -> None:
        """Seed torch for this epoch if code of the user's, such as dropout, may draw from it."""
        if not self.is_customised:
            return super().optimizer_step(epoch, batch_idx, optimizer, optimizer_closure)
        with torch_seeded(self._rng(_TORCH, self.global_step), self.device):
            return super().optimizer_step(epoch, batch_idx, optimizer, optimizer_closure)

    @property
    def is_customised(self) -> bool:
        """Whether the run has parts of the user's own, or is of the user's subclass."""
        return bool(self.own_parts.keys()) or type(self) is not MemoryTraining
