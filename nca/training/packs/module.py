"""The LightningModule that trains many seeds of one setting at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from nca.errors import InputError
from nca.rules import AnyRule
from nca.runs.perturbations import identity_of
from nca.training.encoding import to_device
from nca.training.kernels.choice import plain_path
from nca.training.loop import Checkpoint, EpochLoop, gradient_norm
from nca.training.losses import Loss
from nca.training.module import MemoryTraining
from nca.training.noise import RolloutNoise
from nca.training.packs.sizes import stackable
from nca.training.pool import Batch
from nca.training.settings import Settings

Row = tuple[int, dict[str, float]]  # a step, and the values that are logged at it


@dataclass(frozen=True)
class _ShortNoise(RolloutNoise):
    """A seed's noise in a stack whose longest rollout may be another's. It rests after `length`."""

    length: Any = None

    def update(self, step: int, old: Tensor, proposed: Tensor, magnitude: float) -> Tensor:
        return torch.where(step < self.length, super().update(step, old, proposed, magnitude), old)


class _RolloutAndLoss(nn.Module):
    """Those two steps of a `member`, as a module to which `functional_call` can lend weights."""

    def __init__(self, member: MemoryTraining) -> None:
        super().__init__()
        self.member = member

    def forward(self, batch: Batch, noise: dict[str, Tensor]) -> tuple[Loss, Batch]:
        alpha = self.member.settings.noise.alpha
        rollout = self.member.roll_out(batch, _ShortNoise(alpha=alpha, **noise))
        return self.member.loss(rollout), rollout.evolved


def _stacked_noise(noises: Sequence[RolloutNoise]) -> dict[str, Tensor]:
    """The fields of `_ShortNoise`, with the seeds along the first axis."""
    longest = max(noise.steps for noise in noises)

    def padded(draws: Tensor) -> Tensor:
        missing = longest - len(draws)
        return functional.pad(draws, [0, 0] * (draws.ndim - 1) + [0, missing]) if missing else draws

    return {
        "p": torch.stack([noise.p for noise in noises]),
        "eta": torch.stack([noise.eta for noise in noises]),
        "site_draws": torch.stack([padded(noise.site_draws) for noise in noises]),
        "spin_draws": torch.stack([padded(noise.spin_draws) for noise in noises]),
        "length": to_device([noise.steps for noise in noises], noises[0].p.device, torch.int64),
    }


def stacked_rollouts(
    like: MemoryTraining,
    weights: Mapping[str, Tensor],
    batches: Sequence[Batch],
    noises: Sequence[RolloutNoise],
) -> tuple[Loss, Batch]:
    """The losses and the evolved batches of several seeds of a module `like` this, in one pass.

    The `weights` and the results have the seeds along their first axis.
    """
    both = _RolloutAndLoss(like)
    return torch.vmap(lambda lent, *rest: torch.func.functional_call(both, lent, rest))(
        {f"member.{name}": stack for name, stack in weights.items()},
        Batch(*map(torch.stack, zip(*batches, strict=True))),
        _stacked_noise(noises),
    )


def _without_seed(settings: Settings) -> tuple[Settings, str]:
    """What the members of a pack share. Two objects may stand for one perturbation."""
    return replace(settings, seed=0, perturbation=None), str(identity_of(settings.perturbation))


def _joined(parts: Sequence[Tensor]) -> Tensor:
    """The `parts` in one new tensor, of which they become views."""
    whole = torch.stack([part.detach() for part in parts])
    for part, view in zip(parts, whole, strict=True):
        part.data = view
    return whole


class PackTraining(EpochLoop):
    """Trains several seeds as each would train alone. A member that diverges changes no other.

    Args:
        members: Modules that differ only in their seeds, and have no parts of the user's own.
        stacked: Whether one batched pass, by `torch.vmap`, does the rollouts and the losses of all
            the members. That is the default on a GPU. Otherwise each runs its own `training_step`,
            and on the CPU reaches the very weights that it reaches alone.

    Attributes:
        rows: For each member, what it would have logged.
    """

    def __init__(self, members: Sequence[MemoryTraining], *, stacked: bool | None = None) -> None:
        super().__init__()
        if len({_without_seed(member.settings) for member in members}) != 1:
            raise InputError("a pack needs members that differ only in their seeds")
        if any(member.is_customised for member in members):
            raise InputError(
                "a pack would pass over your own parts or methods; fit each seed alone"
            )
        self.settings, self.members = members[0].settings, list(members)
        if stacked and not stackable(self.settings):
            raise InputError("these settings cannot be stacked; leave `stacked` out")
        self._registered = nn.ModuleList(members)
        self._stacked = stacked
        self._stack: dict[str, Tensor] = {}  # the weights, with the seeds along the first axis
        self._stored: Sequence[Checkpoint] = ()
        self.rows: list[list[Row]] = [[] for _ in members]

    def setup(self, stage: str) -> None:
        """Let the members see the Trainer, which counts their epochs."""
        super().setup(stage)
        for member in self.members:
            member.trainer = self.trainer

    def _stacks(self) -> bool:
        on_gpu = self.trainer.strategy.root_device.type != "cpu"
        return on_gpu and stackable(self.settings) if self._stacked is None else self._stacked

    def trained_weights(self) -> list[Tensor]:
        """The members' weights, or their stacks. The members are on their device by now."""
        if not self._stacks():
            return super().trained_weights()
        each = [dict(member.named_parameters()) for member in self.members]
        self._stack = {
            name: _joined([weights[name] for weights in each]).requires_grad_() for name in each[0]
        }
        return list(self._stack.values())

    def on_train_start(self) -> None:
        """Start each member."""
        super().on_train_start()
        for member in self.members:
            member.on_train_start()
            if self._stack:
                member.path = plain_path(self.settings, "in one batched pass with other seeds")

    def training_step(self, *_: Any) -> Tensor | None:
        """One epoch of each member. The sum of their losses gives each its own gradient."""
        if self._stack:
            return self._stacked_step()
        losses = [member.training_step() for member in self.members if not member.has_diverged()]
        self.trainer.should_stop |= not losses
        return torch.stack(losses).sum() if losses else None

    def _stacked_step(self) -> Tensor:
        """The steps of `MemoryTraining.training_step`, with the costly two done for all at once."""
        members = self.members
        rngs = [member.epoch_rng(self.global_step) for member in members]
        batches = list(map(MemoryTraining.sample_batch, members, rngs))
        noises = list(map(MemoryTraining.draw_noise, members, batches, rngs))
        loss, evolved = stacked_rollouts(members[0], self._stack, batches, noises)
        for index, member in enumerate(members):
            member.write_back(Batch(*(field[index] for field in evolved)), rngs[index])
            terms = {name: term[index] for name, term in loss.terms.items()}
            member.record(Loss(loss.total[index], terms), noises[index].steps)
        return loss.total.sum()

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Keep what each member would log, and normalise each one's gradients if asked to."""
        (group,) = optimizer.param_groups
        if self.is_logged(self.global_step):
            alive = [index for index, one in enumerate(self.members) if not one.has_diverged()]
            self.trainer.should_stop |= not alive
            for index in alive:
                member = self.members[index]
                own = [stack.grad[index] for stack in group["params"]] if self._stack else None
                norm = gradient_norm(own or [weight.grad for weight in member.parameters()])
                self.rows[index].append((self.global_step, member.latest_values(norm, group["lr"])))
        self.normalize_gradients(group["params"], stacked=bool(self._stack))

    def validation_step(self, *_: Any) -> list[AnyRule | None] | None:  # type: ignore[override]
        """A check: the rule of each member, or None for one that has diverged."""
        if self.trainer.sanity_checking:
            return None
        rules: list[AnyRule | None] = []
        for member, rows in zip(self.members, self.rows, strict=True):
            rule, changed = (None, 0) if member.divergence() else member.check_rule()
            rules.append(rule)
            rows += [(self.global_step - 1, {"val/changed_entries": float(changed)})] * bool(rule)
        return rules

    def read_losses(self) -> None:
        """Wait for the device, and bring the members' `losses` up to date, as reading them does."""
        for member in self.members:
            member.has_diverged()

    def teardown(self, stage: str) -> None:
        """Free the device's memory for the next pack."""
        self._stack = {}
        for member in self.members:
            member.trainer = None

    def member_checkpoint(self, checkpoint: Checkpoint, index: int) -> Checkpoint:
        """What member `index` would have saved alone, given what Lightning saves of the pack."""
        member, (adam,) = self.members[index], checkpoint["optimizer_states"]
        count = len([*member.parameters()])
        if self._stacks():
            moments = [
                {key: (value[index] if value.ndim else value).clone() for key, value in one.items()}
                for one in adam["state"].values()
            ]
        else:
            moments = [adam["state"][index * count + place] for place in range(count)]
        own = checkpoint | {
            # Torch would save all the seeds of which a tensor is a view.
            "state_dict": {name: tensor.clone() for name, tensor in member.state_dict().items()},
            "optimizer_states": [_adam_state(adam, moments)],
        }
        member.on_save_checkpoint(own)
        return own

    def resume(self, checkpoints: Sequence[Checkpoint]) -> None:
        """Take up a checkpoint of each member, all of one epoch; give `fit` the path of any."""
        for member, checkpoint in zip(self.members, checkpoints, strict=True):
            member.on_load_checkpoint(checkpoint)
            member.load_state_dict(checkpoint.pop("state_dict"))
        self._stored = checkpoints

    def on_load_checkpoint(self, checkpoint: Checkpoint) -> None:
        """Keep only Lightning's loops of a member's checkpoint, and put the pack's state in it."""
        if not self._stored:
            raise InputError("a pack goes on from its members' checkpoints; call `resume` first")
        adams = [stored["optimizer_states"][0] for stored in self._stored]
        each = [[adam["state"][place] for place in sorted(adam["state"])] for adam in adams]
        if self._stacks():
            moments = [_stacked_moments(alike) for alike in zip(*each, strict=True)]
        else:
            moments = [one for member in each for one in member]
        checkpoint["state_dict"], checkpoint["callbacks"] = self.state_dict(), {}
        checkpoint["optimizer_states"] = [_adam_state(adams[0], moments)]
        self.prepare_to_resume(checkpoint, same_schedule=False)


def _stacked_moments(alike: Sequence[Mapping[str, Tensor]]) -> dict[str, Tensor]:
    """Adam's state for a stack of weights; all have taken the same number of steps."""
    return {
        key: torch.stack([one[key] for one in alike]) if first.ndim else first
        for key, first in alike[0].items()
    }


def _adam_state(like: Mapping[str, Any], moments: Sequence[Any]) -> dict[str, Any]:
    (group,) = like["param_groups"]
    places = [*range(len(moments))]
    return {"state": dict(enumerate(moments)), "param_groups": [group | {"params": places}]}
