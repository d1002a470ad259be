"""A rule's outputs as torch operations on the device: a network in binary mode, or a table."""

from collections.abc import Callable

import torch
from torch.nn import functional

from nca.engines.torch_layers import LayerKind, Layers, Linear
from nca.rules import NetworkRule
from nca.rules.composite import LocalRule

Outputs = Callable[[torch.Tensor], torch.Tensor]

VALUES_AT_ONCE = 2**22


def outputs_on(memory: torch.device, rule: LocalRule) -> Outputs:
    """`rule.outputs` for indices that lie in this memory."""
    if not isinstance(rule, NetworkRule):
        return torch.tensor(rule.table, device=memory).take
    network = Layers()
    for layer in rule.layers:
        kind = LayerKind(layer.activation, layer.residual)
        network.append(Linear(torch.tensor(layer.weight), torch.tensor(layer.bias), None, kind))
    network.symmetric = rule.symmetric
    network.to(memory).requires_grad_(False)
    bits = torch.arange(9 * rule.channels, device=memory)
    powers = rule.states ** torch.arange(9, device=memory)
    rows_at_once = max(1, VALUES_AT_ONCE // max(max(layer.weight.shape) for layer in rule.layers))

    def cells(indices: torch.Tensor) -> torch.Tensor:
        # In double precision like `NetworkRule`, as a rounded sign would make it another rule.
        if rule.one_hot:
            hot = functional.one_hot(indices[:, None] // powers % rule.states, rule.states)
            return network(hot.flatten(1).double()).argmax(1).byte()
        values = network(2 * (indices[:, None] >> bits & 1).double() - 1)
        return ((values > 0).long() << bits[: rule.channels]).sum(1).byte()

    def outputs(indices: torch.Tensor) -> torch.Tensor:
        # In an ordered phase most sites see one of a few neighbourhoods.
        distinct, places = torch.unique(indices, return_inverse=True)
        return torch.cat([cells(part) for part in distinct.split(rows_at_once)])[places]

    return outputs


def bytes_held(rule: LocalRule) -> int:
    """The memory that `outputs_on` keeps on the device."""
    if isinstance(rule, NetworkRule):
        return sum(layer.weight.nbytes + layer.bias.nbytes for layer in rule.layers)
    return rule.table.nbytes
