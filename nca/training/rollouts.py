"""A batch of lattices under the network and the noise, for K steps.

In the paper's `ContinuousRollout` the network's real outputs are the next states.

A `DiscreteRollout` runs the automaton itself: it samples forward, and follows the mean response
backward. Given its neighbours, a site is in state s with chance

    α(1−p)·table[index, s] + αp·[noise writes s] + (1−α)·[it was in s].

That is linear in "this neighbour is in that state", for each neighbour. So a gradient goes back
through the recorded indices, with differences of table entries in place of derivatives. This is
exact for one step, and a straight-through estimate for more.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from nca.rules.neighbourhood import Offset
from nca.training.encoding import encoding_of, neighbourhoods, spread_to_neighbours, to_device
from nca.training.network import AnyNetwork
from nca.training.noise import RolloutNoise
from nca.training.pool import Batch
from nca.training.tables import Table, kind_of_table


class Rollout:
    """What a loss sees of an epoch. States are real tensors, in the form that the network reads.

    A site has f numbers: a spin ±Δ for each channel, or else one-hot states.

    Attributes:
        states: The last states (B, X, Y, f), differentiable in the network's weights.
        history: The states (K, B, X, Y, f) after each step, likewise.
        targets: The state (B, 1, 1, f) that all the last sites of each lattice should have.
        network: The network that was rolled out.
        batch: The lattices before the first step, as the pool keeps them.
        noise: The p, η and random numbers of the rollout.
        evolved: The lattices after the last step, as the pool keeps them.
    """

    states: Tensor
    history: Tensor
    evolved: Batch

    def __init__(self, network: AnyNetwork, batch: Batch, noise: RolloutNoise) -> None:
        self.network, self.batch, self.noise = network, batch, noise
        self.model, self.encoding = network.settings, encoding_of(network.settings)

    @property
    def targets(self) -> Tensor:
        """The codeword of each lattice's symbol, in every channel."""
        encoding, symbols = self.encoding, self.encoding.from_pool(self.evolved.targets).long()
        codewords = to_device(encoding.code.codewords, symbols.device, torch.int8)[symbols]
        cells = codewords.view(-1, 1, 1, 1).expand(-1, 1, 1, encoding.channels)
        return encoding.features(encoding.indicators(cells).to(self.states.dtype))


def continuous_step(network: AnyNetwork, states: Tensor) -> Tensor:
    """The network's outputs (B, X, Y, c) at every site."""
    blocks = neighbourhoods(states, network.settings.offsets).flatten(0, 2)
    return network(blocks).view_as(states).to(states.dtype)


class ContinuousRollout(Rollout):
    """The paper's rollout, which autograd differentiates as it stands."""

    def __init__(self, network: AnyNetwork, batch: Batch, noise: RolloutNoise) -> None:
        super().__init__(network, batch, noise)
        self.states = self.run()
        self.evolved = batch._replace(states=self.states.detach())

    def run(self) -> Tensor:
        """The last states."""
        return self._after_each_step[-1]

    @property
    def history(self) -> Tensor:  # type: ignore[override]
        """The states after each step."""
        return torch.stack(self._after_each_step)

    @cached_property
    def _after_each_step(self) -> list[Tensor]:
        states, found = self.noise.begin(self.batch.states, self.model.delta), []
        for step in range(self.noise.steps):
            proposed = continuous_step(self.network, states)
            states = self.noise.update(step, states, proposed, self.model.delta)
            found.append(states)
        return found


def sample_steps(table: Table, lattices: Tensor, noise: RolloutNoise) -> tuple[Tensor, Tensor]:
    """The index (K, B, X, Y) that each update saw, and the lattices (K, B, X, Y, c) after it."""
    model, encoding, indices, sampled = table.model, table.encoding, [], []
    lattices = noise.begin(lattices, 1)
    for step in range(noise.steps):
        indices.append(encoding.indices(lattices) + step % model.period * model.entries)
        chances = table.look_up(indices[-1]).unflatten(-1, (encoding.channels, -1))
        if encoding.states > 2:
            chances = chances.flip(-1).cumsum(-1)  # the chance of each state or a higher one
        drawn = (noise.spin_draws[step, ..., None] < chances).sum(-1, dtype=torch.int8)
        lattices = noise.update(step, lattices, encoding.to_pool(drawn), 1)
        sampled.append(lattices)
    return torch.stack(indices), torch.stack(sampled)


def table_gradient(
    sources: Tensor,
    slopes: Tensor,
    rows: Tensor,
    obeyed: Tensor,
    spared: Tensor | None = None,
    *,
    alpha: float,
    offsets: Sequence[Offset],
) -> Tensor:
    """The loss's gradient (m, w) with respect to the table's entries.

    Args:
        sources: What the loss gains (K, B, X, Y, w) if a site is in a state other than 0.
        slopes: `Entries.slopes`.
        rows: `Entries.rows`.
        obeyed: The chance (B,) that a site follows the table in a step, α(1−p).
        spared: `RolloutNoise.spared`. An update that a perturbation overwrote has no effect.
        alpha: The chance that a site is updated.
        offsets: The cells that a site reads.
    """
    gradient = slopes.new_zeros(slopes.shape[:2])
    upstream = slopes.new_zeros((*rows.shape[1:], slopes.shape[1]))
    for step in reversed(range(len(rows))):
        upstream = upstream + sources[step]
        if spared is not None:
            upstream = upstream * spared[step, ..., None]
        through_table = upstream * obeyed.view(-1, 1, 1, 1)
        # With CUDA this sums in a fixed order, which index_add_ does not. Apple's GPUs keep no
        # order in either, so a run there cannot be repeated exactly.
        gradient.index_put_((rows[step],), through_table, accumulate=True)
        to_blocks = (through_table[..., None] * slopes[rows[step]]).sum(-2)
        upstream = spread_to_neighbours(to_blocks, offsets) + (1 - alpha) * upstream
    return gradient


class _WithGradient(torch.autograd.Function):
    """`values`, whose gradient goes to `chances` as `backward(gradient, *recorded)`."""

    generate_vmap_rule = True  # for a pack of seeds on a GPU

    @staticmethod
    def forward(*arguments: Any) -> Tensor:
        _backward, chances, values, *_recorded = arguments
        return values + 0 * chances.sum()  # so that a table that is not finite shows in the loss

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        ctx.to_chances = inputs[0]
        ctx.save_for_backward(*inputs[3:])

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor | None, ...]:
        recorded = ctx.saved_tensors
        return None, ctx.to_chances(upstream[0], *recorded), None, *[None] * len(recorded)


def _scaled_to(length: Tensor | float, gradient: Tensor) -> Tensor:
    norm = torch.linalg.vector_norm(gradient).clamp_min(torch.finfo(gradient.dtype).tiny)
    return gradient / norm * length


class DiscreteRollout(Rollout):
    """A sample of the stochastic automaton.

    With a `gradient_length`, the gradient with respect to the table is scaled to that length
    before it enters the network.
    """

    def __init__(
        self,
        network: AnyNetwork,
        batch: Batch,
        noise: RolloutNoise,
        gradient_length: Tensor | float | None = None,
    ) -> None:
        super().__init__(network, batch, noise)
        self.sampled = self.run(gradient_length)
        targets = batch.targets
        if self.model.blinking:
            targets = self.model.shown(targets, noise.steps)
        self.evolved = Batch(batch.places, self.sampled[-1], targets)

    def run(self, gradient_length: Tensor | float | None) -> Tensor:
        """Sample the lattices (K, B, X, Y, c) after each step, and record what a gradient needs."""
        table = self.make_table()
        indices, sampled = self.sample(table)
        self._chances, slopes, rows = table.entries(indices)
        if gradient_length is not None:
            scaling = partial(_scaled_to, gradient_length)
            self._chances = _WithGradient.apply(scaling, self._chances, self._chances.detach())
        obeyed, spared = self.noise.alpha * (1 - self.noise.p), self.noise.spared()
        self._recorded = [
            slopes,
            rows,
            obeyed.to(slopes.dtype),
            *([] if spared is None else [spared]),
        ]
        return sampled

    def make_table(self) -> Table:
        """The network as a table."""
        return kind_of_table(self.network)(self.network)

    def sample(self, table: Table) -> tuple[Tensor, Tensor]:
        """As `sample_steps`, for this batch and this noise."""
        return sample_steps(table, self.batch.states, self.noise)

    @cached_property
    def history(self) -> Tensor:  # type: ignore[override]
        """The states after each step."""
        indicators = self.encoding.indicators(self.encoding.from_pool(self.sampled))
        backward = partial(table_gradient, alpha=self.noise.alpha, offsets=self.model.offsets)
        return self.encoding.features(self._differentiable(indicators, backward))

    @property
    def states(self) -> Tensor:  # type: ignore[override]
        """The last states."""
        return self.history[-1]

    def shares(self, steps: int) -> Tensor:
        """How the batch's sites are shared among lattices and states, in the last `steps` steps.

        The result has the shape (steps, B, c, q), and sums to 1 for each step and channel. It is
        differentiable as `history` is, and much cheaper.
        """
        numbers = self.encoding.from_pool(self.sampled[-steps:])
        count, size_x, size_y = numbers.shape[1:4]
        counts = [
            (numbers == state).sum((2, 3), dtype=self._chances.dtype)
            for state in range(self.encoding.states)
        ]
        shares = torch.stack(counts, dim=-1) / (count * size_x * size_y)
        return self._differentiable(shares, partial(_through_shares, self.mean_gradient()))

    def mean_gradient(self) -> Callable[..., Tensor]:
        """`table_gradient` for sources (K, B, w) that all the batch's sites share equally."""
        alpha, offsets = self.noise.alpha, self.model.offsets

        def backward(sources: Tensor, slopes: Tensor, rows: Tensor, *fates: Tensor) -> Tensor:
            each_site = sources[:, :, None, None] / rows[0].numel()
            return table_gradient(each_site, slopes, rows, *fates, alpha=alpha, offsets=offsets)

        return backward

    def _differentiable(self, sampled: Tensor, backward: Callable[..., Tensor]) -> Tensor:
        values = sampled.to(self._chances.dtype)
        return _WithGradient.apply(backward, self._chances, values, *self._recorded)


def _through_shares(
    backward: Callable[..., Tensor], gradient: Tensor, slopes: Tensor, rows: Tensor, *fates: Tensor
) -> Tensor:
    """Take the `gradient` of `shares` back to the table. A site that enters a state leaves 0."""
    sources = (gradient[..., 1:] - gradient[..., :1]).flatten(2)
    each_step = functional.pad(sources, (0, 0, 0, 0, len(rows) - len(sources), 0))
    return backward(each_step, slopes, rows, *fates)
