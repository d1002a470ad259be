"""Parts as a user would write them, right and wrong, for configs to name."""

import torch
from torch import nn


class Net(nn.Sequential):
    def __init__(self, inputs, outputs, units=8, dropout=0.0):
        super().__init__(
            nn.Linear(inputs, units), nn.Tanh(), nn.Dropout(dropout), nn.Linear(units, outputs)
        )


class TooManyOutputs(Net):
    def __init__(self, inputs, outputs):
        super().__init__(inputs, outputs + 1)


class TooFewInputs(Net):
    def __init__(self, inputs, outputs):
        super().__init__(inputs - 1, outputs)


class Smoothness(nn.Module):
    def forward(self, rollout):
        return (rollout.states - rollout.states.roll(1, 1)).square().mean()


class WeighsItself(Smoothness):
    def __init__(self, weight):
        super().__init__()
        self.weight = weight

    def forward(self, rollout):
        return self.weight * super().forward(rollout)


def early_errors(rollout, step=0):
    return (rollout.history[step] - rollout.targets).square().mean()


def one_for_each_lattice(rollout):
    return rollout.states.mean((1, 2, 3))


def without_gradient(rollout):
    return torch.tensor(1.0)
