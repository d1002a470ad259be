"""What either kind of rollout hands to the training step."""

from typing import NamedTuple

from torch import Tensor


class Outcome(NamedTuple):
    """A rollout's loss and its last states."""

    loss: Tensor  # differentiable in the network's weights
    terms: dict[str, Tensor]  # parts of the loss before weighting, for the log
    states: Tensor  # the last states, detached
