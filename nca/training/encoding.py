"""How a site's state is kept in the pool, shown to the network, and chosen from its outputs.

A site has c channels, each in one of q states that are numbered from 0. Spins are the case of two
states, and only they can have hidden channels. The rest of training counts states and symbols by
their numbers, and asks its `Encoding` for all that differs.

A block is the n cells that a site reads, in the order of `ModelSettings.offsets`. Its index in a
table has one digit in base q for each channel of each cell, as in `nca.rules.neighbourhood`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor
from torch.nn import functional

from nca.rules.code import Code
from nca.rules.neighbourhood import OFFSETS, Offset
from nca.training.settings import ModelSettings


def neighbourhoods(states: Tensor, offsets: Sequence[Offset] = OFFSETS) -> Tensor:
    """The block (B, X, Y, nc) around each site of periodic lattices (B, X, Y, c)."""
    return torch.cat([states.roll((-x, -y), (1, 2)) for x, y in offsets], dim=-1)


def spread_to_neighbours(gradient: Tensor, offsets: Sequence[Offset] = OFFSETS) -> Tensor:
    """The transpose of `neighbourhoods`: each site's sum over the blocks that it lies in."""
    parts = zip(gradient.chunk(len(offsets), dim=-1), offsets, strict=True)
    return torch.stack([part.roll(offset, (1, 2)) for part, offset in parts]).sum(0)


def to_device(values: ArrayLike, device: torch.device, dtype: torch.dtype) -> Tensor:
    """`values` as a tensor on `device`, without waiting for the work that is queued there."""
    tensor = torch.from_numpy(np.array(values, str(dtype).removeprefix("torch.")))
    if device.type == "cuda":
        tensor = tensor.pin_memory()
    # Apple's GPUs could read the host's copy after it has been freed.
    return tensor.to(device, non_blocking=device.type != "mps")


@dataclass(frozen=True)
class Encoding:
    """One channel of q states. The network reads them one-hot, and gives a logit for each."""

    model: ModelSettings

    @property
    def code(self) -> Code:
        """Which state of the first channel stores each symbol, and what each state reads as."""
        return self.model.code

    @property
    def channels(self) -> int:
        """c, the channels of a site."""
        return 1

    @property
    def states(self) -> int:
        """q, the states of a channel."""
        return len(self.code.readout)

    @property
    def digits(self) -> int:
        """nc, the digits of a block's index."""
        return len(self.model.offsets) * self.channels

    def to_pool(self, numbers: Any) -> Any:
        """The values that stand in the pool for states or symbols with these `numbers`."""
        return numbers

    def from_pool(self, values: Tensor) -> Tensor:
        """The numbers of the states or symbols that `values` in the pool stand for."""
        return values

    def indicators(self, numbers: Tensor) -> Tensor:
        """For states (..., c), whether each channel is in each state above 0: (..., c(q − 1))."""
        return functional.one_hot(numbers.long(), self.states)[..., 1:].flatten(-2)

    def features(self, indicators: Tensor) -> Tensor:
        """What the network sees of cells (..., c(q − 1)) with these real `indicators`."""
        return torch.cat([1 - indicators.sum(-1, keepdim=True), indicators], dim=-1)

    def chances(self, outputs: Tensor) -> Tensor:
        """The chances (..., c(q − 1)) of the states above 0, given the network's `outputs`."""
        return outputs.softmax(-1)[..., 1:]

    def choose(self, outputs: Tensor) -> Tensor:
        """The entry of the rule's table for each row of `outputs`: the likeliest state."""
        return outputs.argmax(-1)

    def error_costs(self, hidden: float) -> NDArray[np.float64]:
        """The loss (symbols, c, q) of a channel in each state, where a symbol is to be stored.

        It is 1 for a state that reads wrong, and `hidden` more for any but the symbol's codeword.
        """
        symbols = np.arange(len(self.code.codewords))[:, None, None]
        astray = np.arange(self.states) != np.array(self.code.codewords)[symbols]
        return (np.array(self.code.readout) != symbols) + hidden * astray

    def still_stores(self, lattices: Tensor, targets: Tensor) -> Tensor:
        """Whether most of each of the pool's lattices (B, X, Y, c) reads as its target (B,)."""
        read = lattices.new_tensor(self.code.readout)[lattices[..., 0].long()]
        return (read == targets[:, None, None]).float().mean((1, 2)) > 0.5

    def sides(self, targets: Tensor) -> Tensor:
        """The sign of the bias that helps each of the pool's `targets`.

        A positive bias favours the last state, so it works against codewords of the lower half.
        """
        lower = 2 * np.array(self.code.codewords) < self.states
        return to_device(np.where(lower, -1, 1), targets.device, torch.int8)[targets.long()]

    @cached_property
    def place_values(self) -> list[int]:
        """What each digit counts in an index."""
        return [self.states**digit for digit in range(self.digits)]

    def indices(self, lattices: Tensor) -> Tensor:
        """The index (B, X, Y) of the block around each site of the pool's lattices (B, X, Y, c)."""
        channels = self.from_pool(lattices).long().unbind(-1)
        cells = reduce(lambda high, low: low.add(high, alpha=self.states), reversed(channels))
        along_x = {x: cells.roll(-x, 1) for x in {x for x, _ in self.model.offsets}}
        neighbours = [along_x[x].roll(-y, 2) for x, y in reversed(self.model.offsets)]
        return reduce(lambda high, low: low.add(high, alpha=self.states**self.channels), neighbours)

    def blocks(self, indices: Tensor) -> Tensor:
        """The states (..., nc) of the blocks with these `indices`."""
        place_values = to_device(self.place_values, indices.device, torch.int64)
        return indices[..., None] // place_values % self.states

    def inputs(self, indices: Tensor, dtype: torch.dtype) -> Tensor:
        """The network's inputs (m, inputs) for the blocks with these m `indices`."""
        cells = self.blocks(indices).unflatten(-1, (-1, self.channels))
        return self.features(self.indicators(cells).to(dtype)).flatten(1)


class Spins(Encoding):
    """The paper's encoding: c channels of two states, which the pool keeps as −1 and +1.

    The network reads a spin as ±Δ, and gives one logit for each channel.
    """

    @cached_property
    def code(self) -> Code:
        """Each of the two states stores itself."""
        return Code.of(2)

    @property
    def channels(self) -> int:
        """The visible spin and the hidden ones."""
        return self.model.channels

    def to_pool(self, numbers: Any) -> Any:
        return 2 * numbers - 1

    def from_pool(self, values: Tensor) -> Tensor:
        return (values > 0).to(torch.int8)

    def indicators(self, numbers: Tensor) -> Tensor:
        return numbers

    def features(self, indicators: Tensor) -> Tensor:
        return (2 * indicators - 1) * self.model.delta

    def chances(self, outputs: Tensor) -> Tensor:
        return outputs.sigmoid()

    def choose(self, outputs: Tensor) -> Tensor:
        return ((outputs > 0) << torch.arange(self.channels, device=outputs.device)).sum(-1)

    def error_costs(self, hidden: float) -> NDArray[np.float64]:
        """A wrong visible spin costs 1, and the hidden channels share the weight `hidden`."""
        by_channel = [1.0] + [hidden / (self.channels - 1) for _ in range(self.channels - 1)]
        return super().error_costs(0) * np.array(by_channel)[:, None]

    def still_stores(self, lattices: Tensor, targets: Tensor) -> Tensor:
        """Whether the visible channel's mean has the target's sign. Its values may be real."""
        return lattices[..., 0].float().mean((1, 2)) * targets > 0

    def sides(self, targets: Tensor) -> Tensor:
        return targets


@cache
def encoding_of(model: ModelSettings) -> Encoding:
    """The encoding of the network that `model` describes."""
    return (Encoding if model.one_hot else Spins)(model)
