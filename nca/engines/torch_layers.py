"""The network's forward pass in torch, for training and for the Triton engine."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from nca.rules.network import LEAKY_SLOPE

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "identity": lambda values: values,
    "relu": torch.relu_,
    "leaky_relu": partial(functional.leaky_relu_, negative_slope=LEAKY_SLOPE),
    "tanh": torch.tanh_,
}


class LayerKind(NamedTuple):
    """A layer's activation, and whether its result is added to its input."""

    activation: str
    residual: bool


class Linear(nn.Module):
    """One layer. With `signs`, each weight keeps its sign and learns only its size."""

    signs: Tensor | None

    def __init__(
        self, weight: Tensor, bias: Tensor | None, signs: Tensor | None, kind: LayerKind
    ) -> None:
        super().__init__()
        self.weight = nn.Parameter(weight)
        self.bias = None if bias is None else nn.Parameter(bias)
        self.register_buffer("signs", signs, persistent=False)
        self.kind = kind

    def constrained_weight(self) -> Tensor:
        """The weights (outputs, inputs) that the layer applies."""
        return self.weight if self.signs is None else self.weight.abs() * self.signs

    def forward(self, values: Tensor) -> Tensor:
        """The layer's outputs for inputs along the last axis."""
        summed = functional.linear(values, self.constrained_weight(), self.bias)
        update = ACTIVATIONS[self.kind.activation](summed)
        return values + update if self.kind.residual else update


class Layers(nn.Sequential):
    """Layers in a row. If they are `symmetric`, their function f is used as f(s) − f(−s)."""

    symmetric = False

    def constrained(self, function: Callable[[Tensor], Tensor], inputs: Tensor) -> Tensor:
        """`function`, which evaluates the layers, made odd if they are symmetric."""
        return function(inputs) - function(-inputs) if self.symmetric else function(inputs)

    def forward(self, inputs: Tensor) -> Tensor:
        """The outputs (..., c) for inputs (..., 9c) in the order of the index bits."""
        return self.constrained(super().forward, inputs)
