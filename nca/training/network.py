"""The trainable network, and the rule that it is in binary mode."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from nca.engines.torch_layers import ACTIVATIONS, LayerKind, Layers, Linear
from nca.rules.composite import CompositeRule, cycle
from nca.rules.network import Layer, NetworkRule
from nca.training.model_settings import ModelSettings
from nca.training.ties import tie_powers


class Network(Layers):
    """The network that `settings` describe, with first weights drawn from `rng`."""

    def __init__(self, settings: ModelSettings, rng: np.random.Generator) -> None:
        super().__init__()
        self.settings, self.symmetric = settings, settings.symmetric
        # +1 for a unit that rises with the input spins, −1 for one that falls. A monotone network
        # has both: with rising ReLUs alone it would be convex, and would start far from zero.
        trends = torch.ones(9 * settings.outputs)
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
                limit = settings.bias_scale / math.sqrt(9 * settings.outputs)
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
    def turns(self) -> list["Network"]:
        """The networks that take turns, as in a `NetworkCycle`: this one alone."""
        return [self]

    @property
    def dtype(self) -> torch.dtype:
        """The precision of the weights."""
        return self.layers[0].weight.dtype

    @property
    def device(self) -> torch.device:
        """Where the weights lie."""
        return self.layers[0].weight.device

    @property
    def fusable(self) -> bool:
        """Whether the compiled kernels can stand in for `forward`."""
        return (
            self.settings.shallow_relu
            and self.device.type == "cpu"
            and self.dtype == torch.float32
            and not torch.is_autocast_enabled("cpu")
        )

    def finite(self) -> bool:
        """Whether no weight is NaN or infinite."""
        weights = torch.cat([weight.detach().ravel() for weight in self.parameters()])
        return bool(weights.isfinite().all())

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
            powers = tie_powers(self.settings.tie, self.settings.tie_lattice)
            inputs, outputs = (torch.as_tensor(one, device=self.device) for one in powers)
            weights = [
                weights[0][:, inputs].transpose(0, 1).flatten(0, 1),
                *(torch.block_diag(*[weight] * copies) for weight in weights[1:-1]),
                weights[-1][outputs.T].flatten(1) / copies,
            ]
            biases = [*(bias.repeat(copies) for bias in biases[:-1]), biases[-1][outputs].mean(0)]
        return list(zip(weights, biases, strict=True))

    def forward(self, inputs: Tensor) -> Tensor:
        """The outputs (..., c) for spins (..., 9c), or (..., q) for one-hot inputs (..., 9q)."""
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
        if self.settings.one_hot:
            return NetworkRule(tuple(layers), one_hot=True, code=self.settings.code)
        return NetworkRule(tuple(layers), self.symmetric)


class NetworkCycle(nn.Module):
    """`settings.period` networks that take turns, a step each."""

    def __init__(self, settings: ModelSettings, rng: np.random.Generator) -> None:
        super().__init__()
        self.settings = settings
        self.turns = [Network(settings, rng) for _ in range(settings.period)]
        for number, network in enumerate(self.turns):
            self.add_module(f"turn{number}", network)

    def finite(self) -> bool:
        """Whether no weight is NaN or infinite."""
        return all(network.finite() for network in self.turns)

    def rule(self) -> CompositeRule:
        """The cycle of the networks' rules."""
        return cycle(*(network.rule() for network in self.turns))


def make_network(settings: ModelSettings, rng: np.random.Generator) -> Network | NetworkCycle:
    """All the weights of one seed."""
    return (Network if settings.period == 1 else NetworkCycle)(settings, rng)


def _as_array(values: Tensor) -> np.ndarray:
    return values.detach().cpu().double().numpy()
