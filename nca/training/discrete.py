"""Training of the binary automaton itself: sample it forward, follow its mean response backward.

Given its neighbours, a spin is +1 with chance α(1−p)·q[index] + αp(1+η)/2 + (1−α)·[it was +1].
That is linear in each neighbour, so a gradient goes back through the recorded indices with
differences of table entries in place of derivatives. With q states the same holds of the chance of
each state, and "the neighbour is in state s" takes the place of its spin.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from nca.training import discrete_kernels, state_kernels
from nca.training.lattice import spread_to_neighbours, state_indices, table_indices
from nca.training.network import Network
from nca.training.noise import RolloutNoise
from nca.training.outcome import Outcome
from nca.training.pool import Batch
from nca.training.settings import BinaryLoss
from nca.training.state_tables import VisitedStateTable, WholeStateTable
from nca.training.tables import Entries, VisitedTable, WholeTable
from nca.training.transfer import sent


def sample(
    table: WholeTable | VisitedTable, spins: Tensor, noise: RolloutNoise, *, fused: bool
) -> tuple[Tensor, Tensor]:
    """The index (K, B, X, Y) that each update saw, and the spins (K, B, X, Y, c) after it."""
    if fused and isinstance(table, WholeTable):
        seen, after = discrete_kernels.sample(
            table.chances.detach().T.contiguous().numpy(),
            spins.movedim(-1, 1).contiguous().numpy(),
            noise.p.numpy(),
            noise.eta.numpy(),
            float(noise.alpha),
            noise.site_draws.numpy(),
            noise.spin_draws.movedim(-1, 2).contiguous().numpy(),
        )
        return torch.from_numpy(seen), torch.from_numpy(after).movedim(2, -1)
    indices, history = [], []
    for step in range(noise.steps):
        indices.append(table_indices(spins))
        up = noise.spin_draws[step] < table.look_up(indices[-1])
        spins = noise.update(step, spins, 2 * up.to(torch.int8) - 1, 1)
        history.append(spins)
    return torch.stack(indices), torch.stack(history)


def sample_states(
    table: WholeStateTable | VisitedStateTable, cells: Tensor, noise: RolloutNoise
) -> tuple[Tensor, Tensor]:
    """As `sample`, for cells (B, X, Y, 1) that hold states."""
    if isinstance(table, WholeStateTable):
        assert noise.written is not None
        start, written, draws = (
            tensor[..., 0].contiguous().numpy()
            for tensor in (cells, noise.written, noise.spin_draws)
        )
        p, sites = noise.p.numpy(), noise.site_draws.numpy()
        seen, after = state_kernels.sample(
            table.chances, start, p, written, float(noise.alpha), sites, draws
        )
        return torch.from_numpy(seen), torch.from_numpy(after)[..., None]
    indices, history = [], []
    for step in range(noise.steps):
        indices.append(state_indices(cells, table.states) + step % table.period * table.states**9)
        tails = table.look_up(indices[-1]).flip(-1).cumsum(-1)
        drawn = (noise.spin_draws[step] < tails).sum(-1, keepdim=True).to(cells.dtype)
        cells = noise.update(step, cells, drawn, 1)
        history.append(cells)
    return torch.stack(indices), torch.stack(history)


def table_gradient(
    entries: Entries, sources: Tensor, noise: RolloutNoise, *, fused: bool
) -> Tensor:
    """∂loss/∂chances, where sources (K, B, c) is the loss for each +1 spin after each step."""
    slopes, rows = entries.slopes, entries.rows
    obeyed = (noise.alpha * (1 - noise.p)).to(slopes.dtype)
    if fused and noise.written is not None and slopes.shape[1] > 1:
        arrays = (tensor.contiguous().numpy() for tensor in (slopes, rows, sources, obeyed))
        return torch.from_numpy(state_kernels.table_gradient(*arrays, 1.0 - noise.alpha))
    if fused:
        by_channels = slopes.unflatten(2, (3, 3, -1)).permute(1, 4, 0, 2, 3)
        arrays = (tensor.contiguous().numpy() for tensor in (by_channels, rows, sources, obeyed))
        return torch.from_numpy(discrete_kernels.table_gradient(*arrays, 1.0 - noise.alpha))
    gradient = slopes.new_zeros(slopes.shape[:2])
    upstream = slopes.new_zeros((*rows.shape[1:], slopes.shape[1]))
    for step in reversed(range(noise.steps)):
        upstream = upstream + sources[step, :, None, None]
        through_rule = upstream * obeyed.view(-1, 1, 1, 1)
        # index_put_ sums in a fixed order on a GPU too, which index_add_ does not.
        gradient.index_put_((rows[step],), through_rule, accumulate=True)
        to_inputs = (through_rule[..., None] * slopes[rows[step]]).sum(-2)
        upstream = spread_to_neighbours(to_inputs) + (1 - noise.alpha) * upstream
    return gradient


def _emphasis(weights: BinaryLoss, steps: int, channels: int) -> list[list[float]]:
    """The weight (K, c) in the loss of the share of wrong spins, by step and channel."""
    by_step = [weights.trajectory / steps] * steps
    by_step[-1] += 1 - weights.trajectory
    by_channel = [1.0] + [weights.hidden / (channels - 1) for _ in range(channels - 1)]
    return [[step * channel for channel in by_channel] for step in by_step]


def _with_gradient(loss: Tensor, entries: Entries, gradient: Tensor, weights: BinaryLoss) -> Tensor:
    """The sampled `loss`, given the `gradient` with respect to the chances of `entries`."""
    if weights.normalize:
        gradient = gradient / gradient.norm().clamp_min(torch.finfo(gradient.dtype).tiny)
    pull = (entries.chances * gradient).sum()
    return loss + (pull - pull.detach())


def discrete_rollout(
    network: Network, batch: Batch, noise: RolloutNoise, weights: BinaryLoss, *, fused: bool
) -> Outcome:
    """Sample `batch` under `noise` and weigh its wrong spins; `fused` allows compiled kernels."""
    fused = fused and network.device.type == "cpu"
    count, size_x, size_y, channels = batch.states.shape
    whole = network.settings.whole_table
    table = WholeTable(network, fused=fused) if whole else VisitedTable(network)
    indices, history = sample(table, batch.states, noise, fused=fused)
    entries = table.entries(indices)

    emphasis = sent(_emphasis(weights, noise.steps, channels), network.device, entries.slopes.dtype)
    stored = batch.targets.to(emphasis.dtype)[:, None] / (count * size_x * size_y)
    wrong = (1 - (history.sum((2, 3), dtype=torch.int32) * stored).sum(1)) / 2
    gradient = table_gradient(entries, -stored * emphasis[:, None], noise, fused=fused)
    loss = _with_gradient((emphasis * wrong).sum(), entries, gradient, weights)
    return Outcome(loss, {"wrong_spins": wrong[-1, 0]}, history[-1])


def state_rollout(
    turns: Sequence[Network], batch: Batch, noise: RolloutNoise, weights: BinaryLoss, *, fused: bool
) -> Outcome:
    """As `discrete_rollout`, for one-hot networks that take `turns`.

    A site is wrong if it reads as another symbol. `weights.hidden` is for those off the codeword.
    """
    model = turns[0].settings
    fused = fused and turns[0].fusable and model.whole_table
    table = WholeStateTable(turns) if fused else VisitedStateTable(turns)
    indices, history = sample_states(table, batch.states, noise)
    entries = table.entries(indices)

    due = model.shown(batch.targets.cpu().numpy(), np.arange(1, noise.steps + 1)[:, None])[
        ..., None
    ]
    misread = np.not_equal(model.code.readout, due)
    astray = np.arange(table.states) != np.array(model.code.codewords)[due]
    by_step = np.array(_emphasis(weights, noise.steps, 1))[..., None]
    costs = entries.slopes.new_tensor(by_step * (misread + weights.hidden * astray))  # (K, B, q)
    first = 0 if weights.trajectory else -1  # the steps before it have no weight
    counts = [
        (history[first:] == state).sum((2, 3, 4), dtype=torch.int32)
        for state in range(table.states)
    ]
    shares = torch.stack(counts, dim=-1) / batch.states.numel()
    sources = (costs[..., 1:] - costs[..., :1]) / batch.states.numel()
    gradient = table_gradient(entries, sources, noise, fused=fused)
    loss = _with_gradient((costs[first:] * shares).sum(), entries, gradient, weights)
    wrong = (shares[-1] * shares.new_tensor(misread[-1])).sum()
    return Outcome(loss, {"wrong_spins": wrong}, history[-1])
