"""The LightningModule that trains many seeds of one setting at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from nca.errors import InputError
from nca.training.device_epoch import Stack, device_epoch
from nca.training.loop import EpochLoop
from nca.training.module import MemoryTraining
from nca.training.packing import stackable

Checkpoint = dict[str, Any]
Row = tuple[int, dict[str, float]]  # a step, and the values that are logged at it


def _joined(parts: Sequence[Tensor]) -> Tensor:
    """The `parts` in one new tensor, of which they become views."""
    whole = torch.stack([part.detach() for part in parts])
    for part, view in zip(parts, whole, strict=True):
        part.data = view
    return whole


class PackTraining(EpochLoop):
    """Trains its `members`, which differ only in their seeds, as each would train alone.

    If it is `stacked`, as by default on a GPU, their weights and pools become views of tensors
    with the seeds along the first axis, and an epoch is one `device_epoch`. Otherwise each member
    runs its own epoch, and on the CPU reaches the very weights that it reaches alone.

    A member that diverges changes no other. `rows` has, for each, what it would have logged.
    """

    def __init__(self, members: Sequence[MemoryTraining], *, stacked: bool | None = None) -> None:
        super().__init__()
        if len({replace(member.settings, seed=0) for member in members}) != 1:
            raise InputError("a pack needs members that differ only in their seeds")
        self.settings, self.members = members[0].settings, list(members)
        if stacked and not stackable(self.settings):
            raise InputError("these settings cannot be stacked; leave `stacked` out")
        self._registered = nn.ModuleList(members)
        self._stacked = stacked
        self._stack: Stack | None = None
        self._unread: list[Tensor] = []
        self._stored: Sequence[Checkpoint] = ()
        self.rows: list[list[Row]] = [[] for _ in members]

    def _stacks(self) -> bool:
        on_gpu = self.trainer.strategy.root_device.type != "cpu"
        return on_gpu and stackable(self.settings) if self._stacked is None else self._stacked

    def configure_optimizers(self) -> torch.optim.Optimizer:
        """Adam, which treats each number apart. The members are on their device by now."""
        if not self._stacks():
            return self._adam(self.parameters())
        networks = [dict(member.network.named_parameters()) for member in self.members]
        self._stack = Stack(
            {
                name: _joined([one[name] for one in networks]).requires_grad_()
                for name in networks[0]
            },
            _joined([member.pool.states for member in self.members]),
            _joined([member.pool.targets for member in self.members]),
        )
        return self._adam(self._stack.weights.values())

    def on_train_start(self) -> None:
        """Prepare the weights, unless the members go on from others."""
        for member in self.members if not self.global_step else ():
            member.prepare()

    def training_step(self, *_: Any) -> Tensor | None:
        """One epoch of each member. The sum of their losses gives each its own gradient."""
        epoch = self.global_step
        return self._stacked_step(self._stack, epoch) if self._stack else self._single_steps(epoch)

    def _single_steps(self, epoch: int) -> Tensor | None:
        losses = []
        for member, rows in zip(self.members, self.rows, strict=True):
            if member.losses and not math.isfinite(member.losses[-1]):
                continue
            outcome = member.run_epoch(epoch)
            losses.append(outcome.loss)
            if self._logs(epoch):
                rows.append(_row(member, epoch, outcome.terms))
        self.trainer.should_stop |= not losses
        return torch.stack(losses).sum() if losses else None

    def _stacked_step(self, stack: Stack, epoch: int) -> Tensor:
        network = self.members[0].network.turns[0]
        rngs = [member.epoch_rng(epoch) for member in self.members]
        outcome = device_epoch(self.settings, network, stack, epoch, rngs)
        self._unread.append(outcome.loss.detach())
        if self._logs(epoch):
            self.read_losses()
            terms = torch.stack([*outcome.terms.values()], dim=1).tolist()
            for member, rows, own in zip(self.members, self.rows, terms, strict=True):
                rows.append(_row(member, epoch, dict(zip(outcome.terms, own, strict=True))))
            self.trainer.should_stop |= not any(math.isfinite(m.losses[-1]) for m in self.members)
        return outcome.loss.sum()

    def read_losses(self) -> None:
        """Bring the members' `losses` up to date. It waits for the device."""
        if self._unread:
            unread, self._unread = torch.stack(self._unread, dim=1).tolist(), []
            for member, losses in zip(self.members, unread, strict=True):
                member.add_losses(losses)

    def on_train_end(self) -> None:
        """Give the members their last losses."""
        self.read_losses()

    def teardown(self, stage: str) -> None:
        """Free the device's memory for the next pack."""
        self._stack = None

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Scale the gradient of each member's weight tensors, if the settings ask for it."""
        self._normalize(optimizer.param_groups[0]["params"], stacked=self._stack is not None)

    def member_checkpoint(self, checkpoint: Checkpoint, index: int) -> Checkpoint:
        """What member `index` would have saved alone, given what Lightning saves of the pack."""
        self.read_losses()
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


def _row(member: MemoryTraining, epoch: int, terms: Mapping[str, Any]) -> Row:
    return epoch, {name: float(value) for name, value in member.logged(epoch, terms).items()}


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
