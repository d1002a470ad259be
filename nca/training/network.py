"""The trainable network, and the rule that it is in binary mode."""

import math

import numpy as np
import torch
from torch import Tensor

from nca.engines.torch_layers import LayerKind, Layers, Linear
from nca.rules.network import Layer, NetworkRule
from nca.training.settings import ModelSettings


class Network(Layers):
    """The network that `settings` describe, with first weights drawn from `rng`."""

    def __init__(self, settings: ModelSettings, rng: np.random.Generator) -> None:
        super().__init__()
        self.settings, self.symmetric = settings, settings.symmetric
        # +1 for a unit that rises with the input spins, −1 for one that falls. A monotone network
        # has both: with rising ReLUs alone it would be convex, and would start far from zero.
        trends = torch.ones(9 * settings.channels)
        self.layers: list[Linear] = []
        for width, residual in settings.hidden_layers():
            alternating = 1.0 - 2 * (torch.arange(width) % 2)
            self._add_layer(trends, alternating, LayerKind(settings.activation, residual), rng)
            trends = alternating
        self._add_layer(trends, torch.ones(settings.channels), LayerKind("identity", False), rng)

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

    def rule(self) -> NetworkRule:
        """The network in binary mode, with Δ and the constraints folded into its layers."""
        layers: list[Layer] = []
        for layer in self.layers:
            weight = _as_array(layer.constrained_weight())
            bias = np.zeros(len(weight)) if layer.bias is None else _as_array(layer.bias)
            scale = 1.0 if layers else self.settings.delta
            layers.append(Layer(scale * weight, bias, *layer.kind))
        return NetworkRule(tuple(layers), self.symmetric)


def _as_array(values: Tensor) -> np.ndarray:
    return values.detach().cpu().double().numpy()
