"""A rule's outputs as torch operations on the device: a network in binary mode, or a table."""

from collections.abc import Callable
from functools import partial

import torch

from nca.rules import AnyRule, NetworkRule
from nca.rules.network import LEAKY_SLOPE

Outputs = Callable[[torch.Tensor], torch.Tensor]

VALUES_AT_ONCE = 2**22
_ACTIVATIONS: dict[str, Callable[[torch.Tensor], torch.Tensor]] = {
    "identity": lambda values: values,
    "relu": torch.relu,
    "leaky_relu": partial(torch.nn.functional.leaky_relu, negative_slope=LEAKY_SLOPE),
    "tanh": torch.tanh,
}


class _Network:
    """It computes in float64 like `NetworkRule`: a rounded sign would make it another rule."""

    def __init__(self, rule: NetworkRule, memory: torch.device) -> None:
        self._rule = rule
        self._parameters = [
            (torch.tensor(layer.weight, device=memory), torch.tensor(layer.bias, device=memory))
            for layer in rule.layers
        ]
        self._bits = torch.arange(9 * rule.channels, device=memory)
        widest = max(max(layer.weight.shape) for layer in rule.layers)
        self._rows_at_once = max(1, VALUES_AT_ONCE // widest)

    def _forward(self, values: torch.Tensor) -> torch.Tensor:
        for layer, (weight, bias) in zip(self._rule.layers, self._parameters, strict=True):
            update = _ACTIVATIONS[layer.activation](torch.addmm(bias, values, weight.T))
            values = values + update if layer.residual else update
        return values

    def _cells(self, indices: torch.Tensor) -> torch.Tensor:
        spins = 2 * (indices[:, None] >> self._bits & 1).double() - 1
        values = self._forward(spins)
        if self._rule.symmetric:
            values = values - self._forward(-spins)
        return ((values > 0).long() << self._bits[: self._rule.channels]).sum(1).byte()

    def __call__(self, indices: torch.Tensor) -> torch.Tensor:
        # In an ordered phase most sites see one of a few neighbourhoods.
        distinct, places = torch.unique(indices, return_inverse=True)
        return torch.cat([self._cells(part) for part in distinct.split(self._rows_at_once)])[places]


def outputs_on(memory: torch.device, rule: AnyRule) -> Outputs:
    """`rule.outputs` for indices that lie in this memory."""
    if isinstance(rule, NetworkRule):
        return _Network(rule, memory)
    return torch.tensor(rule.table, device=memory).take


def bytes_held(rule: AnyRule) -> int:
    if isinstance(rule, NetworkRule):
        return sum(layer.weight.nbytes + layer.bias.nbytes for layer in rule.layers)
    return rule.table.nbytes
