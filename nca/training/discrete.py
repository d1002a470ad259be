"""Training of the binary automaton itself: sample it forward, follow its mean response backward.

Given its neighbours, a spin is +1 with chance α(1−p)·q[index] + αp(1+η)/2 + (1−α)·[it was +1].
That is linear in each neighbour, so a gradient goes back through the recorded indices with
differences of table entries in place of derivatives.
"""

import torch
from torch import Tensor

from nca.training import discrete_kernels
from nca.training.lattice import spread_to_neighbours, table_indices
from nca.training.network import Network
from nca.training.noise import RolloutNoise
from nca.training.outcome import Outcome
from nca.training.pool import Batch
from nca.training.settings import BinaryLoss
from nca.training.tables import Entries, VisitedTable, WholeTable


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


def table_gradient(
    entries: Entries, sources: Tensor, noise: RolloutNoise, *, fused: bool
) -> Tensor:
    """∂loss/∂chances, where sources (K, B, c) is the loss for each +1 spin after each step."""
    slopes, rows = entries.slopes, entries.rows
    obeyed = (noise.alpha * (1 - noise.p)).to(slopes.dtype)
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

    emphasis = entries.slopes.new_tensor(_emphasis(weights, noise.steps, channels))
    stored = batch.targets.to(emphasis.dtype)[:, None] / (count * size_x * size_y)
    wrong = (1 - (history.sum((2, 3), dtype=torch.int32) * stored).sum(1)) / 2
    gradient = table_gradient(entries, -stored * emphasis[:, None], noise, fused=fused)
    if weights.normalize:
        gradient = gradient / gradient.norm().clamp_min(torch.finfo(gradient.dtype).tiny)
    # Adding pull − pull leaves the sampled loss as it is, and gives it the gradient just found.
    pull = (entries.chances * gradient).sum()
    loss = (emphasis * wrong).sum() + (pull - pull.detach())
    return Outcome(loss, {"wrong_spins": wrong[-1, 0]}, history[-1])
