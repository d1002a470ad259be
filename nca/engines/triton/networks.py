"""A local rule as torch operations on the device: a table, a network, levels or a clock."""

from collections.abc import Callable

import torch
from torch.nn import functional

from nca.engines.torch_layers import LayerKind, Layers, Linear
from nca.rules import NetworkRule, Rule
from nca.rules.composite import LocalRule
from nca.rules.ordered import OrderedRule

Outputs = Callable[[torch.Tensor], torch.Tensor]

VALUES_AT_ONCE = 2**22


def outputs_on(memory: torch.device, rule: Rule | NetworkRule) -> Outputs:
    """`rule.outputs` for indices that lie in this memory."""
    if not isinstance(rule, NetworkRule):
        if rule.states > 2:
            return torch.tensor(rule.table, device=memory).take
        packed = torch.tensor(rule.bits, device=memory)
        return lambda indices: packed.take(indices >> 3) >> (indices & 7).byte() & 1
    network = Layers()
    for layer in rule.layers:
        kind = LayerKind(layer.activation, layer.residual)
        network.append(Linear(torch.tensor(layer.weight), torch.tensor(layer.bias), None, kind))
    network.symmetric = rule.symmetric
    network.to(memory).requires_grad_(False)
    bits = torch.arange(len(rule.offsets) * rule.channels, device=memory)
    powers = rule.states ** torch.arange(len(rule.offsets), device=memory)
    rows_at_once = max(1, VALUES_AT_ONCE // max(max(layer.weight.shape) for layer in rule.layers))

    def cells(indices: torch.Tensor) -> torch.Tensor:
        # In double precision like `NetworkRule`, as a rounded sign would make it another rule.
        if rule.one_hot:
            hot = functional.one_hot(indices[:, None] // powers % rule.states, rule.states)
            scores = network(hot.flatten(1).double())
            return (scores >= scores.amax(1, keepdim=True) - rule.tie).byte().argmax(1).byte()
        values = network(2 * (indices[:, None] >> bits & 1).double() - 1)
        return ((values > rule.tie).long() << bits[: rule.channels]).sum(1).byte()

    def outputs(indices: torch.Tensor) -> torch.Tensor:
        # In an ordered phase most sites see one of a few neighbourhoods.
        distinct, places = torch.unique(indices, return_inverse=True)
        return torch.cat([cells(part) for part in distinct.split(rows_at_once)])[places]

    return outputs


def next_states_on(memory: torch.device, rule: LocalRule) -> Outputs:
    """`rule.next_states` for blocks (updates, offsets) that lie in this memory."""
    if not isinstance(rule, OrderedRule):
        outputs = outputs_on(memory, rule)
        powers = rule.states ** torch.arange(len(rule.offsets), device=memory)
        return lambda blocks: outputs((blocks * powers).sum(1))
    binary = next_states_on(memory, rule.base)
    read = torch.tensor([rule.offsets.index(one) for one in rule.base.offsets], device=memory)

    def highest_level(heights: torch.Tensor) -> torch.Tensor:
        level = torch.zeros_like(heights[:, :1])
        for bit in reversed(range(rule.channels)):
            higher = level + (1 << bit)
            level = torch.where(binary(heights >= higher)[:, None] > 0, higher, level)
        return level

    def next_states(blocks: torch.Tensor) -> torch.Tensor:
        blocks = blocks.short()
        lowest = blocks[:, [rule.offsets.index((0, 0))]] - rule.states // 2 if rule.circular else 0
        level = highest_level((blocks[:, read] - lowest) % rule.states)
        return ((level + lowest) % rule.states)[:, 0].byte()

    return next_states


def bytes_held(rule: LocalRule) -> int:
    """The memory that `next_states_on` keeps on the device."""
    if isinstance(rule, OrderedRule):
        return bytes_held(rule.base)
    if isinstance(rule, NetworkRule):
        return sum(layer.weight.nbytes + layer.bias.nbytes for layer in rule.layers)
    return rule.size if rule.states > 2 else rule.size // 8
