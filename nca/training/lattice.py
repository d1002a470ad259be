"""Neighbourhoods of periodic lattices in torch, in the order of `nca.rules.neighbourhood`."""

from functools import cache, reduce

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from nca.rules.neighbourhood import OFFSETS, index_bits


def neighbourhoods(states: Tensor) -> Tensor:
    """The inputs (B, X, Y, 9c) of each site of states (B, X, Y, c)."""
    return torch.cat([states.roll((-x, -y), (1, 2)) for x, y in OFFSETS], dim=-1)


def spread_to_neighbours(gradient: Tensor) -> Tensor:
    """The transpose of `neighbourhoods`: each site's sum over the inputs that it fills."""
    parts = zip(gradient.chunk(len(OFFSETS), dim=-1), OFFSETS, strict=True)
    return torch.stack([part.roll(offset, (1, 2)) for part, offset in parts]).sum(0)


def table_indices(spins: Tensor) -> Tensor:
    """The index (B, X, Y) of each site of spins (B, X, Y, c)."""
    bits = (spins > 0).long().unbind(-1)
    packed, width = reduce(lambda high, low: 2 * high + low, reversed(bits)), len(bits)
    for axis in (2, 1):  # three cells along y make a column, and three columns the block
        packed = packed.roll(1, axis) | packed << width | packed.roll(-1, axis) << 2 * width
        width *= 3
    return packed


def state_indices(cells: Tensor, states: int) -> Tensor:
    """The index (B, X, Y) of each site of cells (B, X, Y, 1), each in one of so many `states`."""
    return (neighbourhoods(cells).long() * states ** torch.arange(9, device=cells.device)).sum(-1)


def one_hot_blocks(indices: Tensor, states: int) -> Tensor:
    """The inputs (n, 9q) of a one-hot network that n indices stand for."""
    cells = indices[:, None] // states ** torch.arange(9, device=indices.device) % states
    return functional.one_hot(cells, states).flatten(1).float()


@cache
def nine_spins(device: torch.device) -> Tensor:
    """The bits (512, 9) of each nine-bit number, as ±1."""
    return torch.from_numpy(2 * index_bits(np.arange(512)).astype(np.float32) - 1).to(device)


def index_spins(indices: Tensor, channels: int) -> Tensor:
    """The spins (n, 9c), as ±1, that n indices stand for."""
    parts = indices[:, None] >> 9 * torch.arange(channels, device=indices.device) & 511
    return functional.embedding(parts, nine_spins(indices.device)).flatten(1)
