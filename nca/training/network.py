"""The networks that can be trained, and the rule that each is in binary mode.

`Network` is the built-in one, `OwnNetwork` holds a user's, and a `NetworkCycle` has several that
take turns.
"""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from nca.engines.torch_layers import ACTIVATIONS, LayerKind, Layers, Linear
from nca.errors import InputError, first_line
from nca.rules import AnyRule, Rule
from nca.rules.composite import cycle
from nca.rules.network import Layer, NetworkRule
from nca.training.encoding import encoding_of
from nca.training.settings.model import ModelSettings

_ROWS_AT_ONCE = 2**14


class AnyNetwork(nn.Module):
    """All the weights of one seed."""

    settings: ModelSettings

    @property
    def turns(self) -> list["AnyNetwork"]:
        """The networks that take turns, a step each. Except in a cycle, that is this one alone."""
        return [self]

    @property
    def dtype(self) -> torch.dtype:
        """The precision of the weights."""
        return next(self.parameters()).dtype

    @property
    def device(self) -> torch.device:
        """Where the weights lie."""
        return next(self.parameters()).device

    def finite(self) -> bool:
        """Whether no weight is NaN or infinite."""
        weights = torch.cat([weight.detach().ravel() for weight in self.parameters()])
        return bool(weights.isfinite().all())

    def rule(self) -> AnyRule:
        """The rule that takes the likeliest state for each block."""
        raise NotImplementedError


class Network(Layers, AnyNetwork):
    """The network that `settings` describe, with first weights drawn from `rng`."""

    def __init__(self, settings: ModelSettings, rng: np.random.Generator) -> None:
        super().__init__()
        self.settings = settings
        self.symmetric = settings.symmetric and settings.copies == 1  # or else `folded` ties it
        # +1 for a unit that rises with the input spins, −1 for one that falls. A monotone network
        # has both: with rising ReLUs alone it would be convex, and would start far from zero.
        trends = torch.ones(settings.inputs)
        self.layers: list[Linear] = []
        for width, residual in settings.hidden_layers():
            alternating = 1.0 - 2 * (torch.arange(width) % 2)
            self._add_layer(trends, alternating, LayerKind(settings.activation, residual), rng)
            trends = alternating
        self._add_layer(trends, torch.ones(settings.outputs), LayerKind("identity", False), rng)
        if not settings.output_bias:
            self.layers[-1].bias = None
        with torch.no_grad():
            for weight in self.layers[-1].parameters():
                weight.mul_(settings.output_scale)
            if settings.bias_scale is not None and (biases := self.layers[0].bias) is not None:
                limit = settings.bias_scale / math.sqrt(settings.inputs)
                biases.copy_(torch.from_numpy(rng.uniform(-limit, limit, len(biases))))

    def _add_layer(
        self, inputs: Tensor, outputs: Tensor, kind: LayerKind, rng: np.random.Generator
    ) -> None:
        settings = self.settings
        shape = (len(outputs), len(inputs) + 1)
        if settings.init == "uniform":  # as torch.nn.Linear
            drawn = rng.uniform(-1, 1, shape)
        else:  # He et al., arXiv:1502.01852
            drawn = rng.normal(0, math.sqrt(2), shape)
        values = torch.tensor(settings.init_scale * drawn / math.sqrt(len(inputs))).float()
        layer = Linear(
            values[:, 1:].clone(memory_format=torch.contiguous_format),
            values[:, 0].clone(memory_format=torch.contiguous_format) if settings.bias else None,
            torch.outer(outputs, inputs) if settings.monotone else None,
            kind,
        )
        self.add_module(f"layer{len(self.layers)}", layer)
        self.layers.append(layer)

    @property
    def fusable(self) -> bool:
        """Whether the compiled kernels can stand in for `forward`."""
        return (
            self.settings.shallow_relu
            and self.device.type == "cpu"
            and self.dtype == torch.float32
            and not torch.is_autocast_enabled("cpu")
        )

    def folded(self) -> list[tuple[Tensor, Tensor]]:
        """The weight and the bias of each layer of the plain network that this one stands for.

        A tied network is the mean of its images under the powers of its symmetry. They stand side
        by side in the hidden layers.
        """
        weights = [layer.constrained_weight() for layer in self.layers]
        biases = [
            layer.weight.new_zeros(len(layer.weight)) if layer.bias is None else layer.bias
            for layer in self.layers
        ]
        if (copies := self.settings.copies) > 1:
            inputs, outputs, signs = _tie_powers(self)
            weights = [
                (weights[0][:, inputs] * signs).transpose(0, 1).flatten(0, 1),
                *(torch.block_diag(*[weight] * copies) for weight in weights[1:-1]),
                (weights[-1][outputs.T] * signs).flatten(1) / copies,
            ]
            last_bias = (biases[-1][outputs] * signs).mean(0)
            biases = [*(bias.repeat(copies) for bias in biases[:-1]), last_bias]
        return list(zip(weights, biases, strict=True))

    def forward(self, inputs: Tensor) -> Tensor:
        """The outputs (..., c) for spins (..., nc), or (..., q) for one-hot inputs (..., nq)."""
        if self.settings.copies == 1:
            return super().forward(inputs)
        values = inputs
        for layer, parts in zip(self.layers, self.folded(), strict=True):
            update = ACTIVATIONS[layer.kind.activation](functional.linear(values, *parts))
            values = values + update if layer.kind.residual else update
        return values

    def rule(self) -> NetworkRule:
        """The network in binary mode, with Δ and the constraints folded into its layers."""
        layers: list[Layer] = []
        for layer, (weight, bias) in zip(self.layers, self.folded(), strict=True):
            scale = 1.0 if layers else self.settings.delta
            layers.append(Layer(scale * _as_array(weight), _as_array(bias), *layer.kind))
        model = self.settings
        if model.one_hot:
            return NetworkRule(tuple(layers), one_hot=True, code=model.code, offsets=model.offsets)
        return NetworkRule(tuple(layers), self.symmetric, offsets=model.offsets)


class OwnNetwork(AnyNetwork):
    """A user's `module`, which maps blocks (m, inputs) to outputs (m, outputs).

    The symmetries that `settings` ask for are imposed on it from outside.
    """

    def __init__(self, settings: ModelSettings, module: nn.Module) -> None:
        super().__init__()
        self.settings, self.module = settings, module
        expected = (
            f"model.network must be a torch.nn.Module with weights, that maps blocks "
            f"(..., {settings.inputs}) to outputs (..., {settings.outputs})"
        )
        if not isinstance(module, nn.Module) or not any(True for _ in module.parameters()):
            raise InputError(f"{expected}, and {type(module).__name__} is none")
        blocks = torch.zeros(3, settings.inputs, dtype=self.dtype, device=self.device)
        try:
            outputs = self._without_training(module, blocks)
        except Exception as error:
            raise InputError(f"{expected}; yours fails on them: {first_line(error)}") from error
        if not isinstance(outputs, Tensor) or outputs.shape != (3, settings.outputs):
            found = tuple(outputs.shape) if isinstance(outputs, Tensor) else type(outputs).__name__
            raise InputError(f"{expected}; for {tuple(blocks.shape)} yours gives {found}")

    def forward(self, inputs: Tensor) -> Tensor:
        """The module's outputs; with a tie, the mean of its images under the symmetry's powers."""
        if self.settings.copies == 1:
            outputs = self.module(inputs)
            return outputs - self.module(-inputs) if self.settings.symmetric else outputs
        images = [
            sign * self.module(sign * inputs[..., moved_inputs.argsort()])[..., moved_outputs]
            for moved_inputs, moved_outputs, sign in zip(*_tie_powers(self), strict=True)
        ]
        return torch.stack(images).mean(0)

    def rule(self) -> Rule:
        """The table of the module's answer to every block, which needs none of the user's code."""
        model, encoding = self.settings, encoding_of(self.settings)
        # The blocks come in batches that run through every state of the first few cells.
        cells = min(len(model.offsets), int(math.log(_ROWS_AT_ONCE, model.state_count)))
        rows, varied = model.state_count**cells, cells * model.outputs
        first_cells = encoding.inputs(torch.arange(rows, device=self.device), self.dtype)[
            :, :varied
        ]
        starts = torch.arange(0, model.entries, rows, device=self.device)
        answers = []
        for last_cells in encoding.inputs(starts, self.dtype)[:, varied:]:
            inputs = torch.cat([first_cells, last_cells.expand(rows, -1)], dim=1)
            answers.append(encoding.choose(self._without_training(self, inputs)).to(torch.uint8))
        table = torch.cat(answers).cpu().numpy()
        return Rule(table, model.code.codewords, model.code.readout, offsets=model.offsets)

    def _without_training(self, function: Callable[[Tensor], Tensor], inputs: Tensor) -> Tensor:
        """`function` in evaluation mode and full precision, and without a gradient."""
        modes = [(module, module.training) for module in self.modules()]
        try:
            self.eval()
            with torch.no_grad(), torch.autocast(self.device.type, enabled=False):
                return function(inputs)
        finally:
            for module, training in modes:
                module.training = training


class NetworkCycle(AnyNetwork):
    """Networks that take turns, a step each."""

    def __init__(self, turns: list[AnyNetwork]) -> None:
        super().__init__()
        self.settings = turns[0].settings
        for number, network in enumerate(turns):
            self.add_module(f"turn{number}", network)

    @property
    def turns(self) -> list[AnyNetwork]:
        """The networks, in the order of their steps."""
        return [network for network in self.children() if isinstance(network, AnyNetwork)]

    def rule(self) -> AnyRule:
        """The cycle of the networks' rules."""
        return cycle(*(network.rule() for network in self.turns))


def make_network(
    settings: ModelSettings, rng: np.random.Generator, own: Callable[..., nn.Module] | None = None
) -> AnyNetwork:
    """One network for each step of the period: the built-in one, or `own(inputs=…, outputs=…)`."""
    turns: list[AnyNetwork] = [
        Network(settings, rng)
        if own is None
        else OwnNetwork(settings, own(inputs=settings.inputs, outputs=settings.outputs))
        for _ in range(settings.period)
    ]
    return NetworkCycle(turns) if settings.period > 1 else turns[0]


def _tie_powers(network: AnyNetwork) -> list[Tensor]:
    """The network's `Symmetry`, as tensors on its device."""
    inputs, outputs, signs = network.settings.symmetry
    moves = [torch.as_tensor(moved, device=network.device) for moved in (inputs, outputs)]
    return [*moves, torch.as_tensor(signs, device=network.device, dtype=network.dtype)]


def _as_array(values: Tensor) -> np.ndarray:
    return values.detach().cpu().numpy().astype(np.float64)
