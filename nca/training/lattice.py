"""Neighbourhoods of periodic lattices in torch, in the order of `nca.rules.neighbourhood`."""

import torch
from torch import Tensor

from nca.rules.neighbourhood import OFFSETS


def neighbourhoods(states: Tensor) -> Tensor:
    """The inputs (B, X, Y, 9c) of each site of states (B, X, Y, c)."""
    return torch.cat([states.roll((-x, -y), (1, 2)) for x, y in OFFSETS], dim=-1)


def spread_to_neighbours(gradient: Tensor) -> Tensor:
    """The transpose of `neighbourhoods`: each site's sum over the inputs that it fills."""
    parts = zip(gradient.chunk(len(OFFSETS), dim=-1), OFFSETS, strict=True)
    return torch.stack([part.roll(offset, (1, 2)) for part, offset in parts]).sum(0)


def table_indices(spins: Tensor) -> Tensor:
    """The index (B, X, Y) of each site of spins (B, X, Y, c)."""
    channels = spins.shape[-1]
    cells = ((spins > 0).long() << torch.arange(channels, device=spins.device)).sum(-1)
    indices = torch.zeros_like(cells)
    for position, (x, y) in enumerate(OFFSETS):
        indices |= cells.roll((-x, -y), (1, 2)) << (channels * position)
    return indices


def index_spins(indices: Tensor, channels: int) -> Tensor:
    """The 9c spins, as ±1, that each index stands for, along a new last axis."""
    bits = torch.arange(9 * channels, device=indices.device)
    return 2 * ((indices[..., None] >> bits) & 1).to(torch.int8) - 1
