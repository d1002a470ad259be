"""Fit a network to the rule that its run starts from."""

import numpy as np
import torch
from torch.nn import functional

from nca.training.encoding import encoding_of
from nca.training.network import AnyNetwork
from nca.training.settings.start import draw_lesson, load_start

_LESSONS, _BLOCKS, _RATE = 600, 256, 0.03
_DOUBT = 0.003  # the chance left to wrong answers; a network that is sure has no gradient


def imitate(network: AnyNetwork, rng: np.random.Generator) -> None:
    """Bring `network` close to the rule `model.start`, by the cross-entropy on random blocks."""
    model = network.settings
    rule = load_start(model)
    for turn, one in enumerate(network.turns):
        optimizer = torch.optim.Adam(one.parameters())
        for number in range(_LESSONS):
            lesson = draw_lesson(rule, model, turn, _BLOCKS, rng)
            inputs = encoding_of(model).inputs(torch.from_numpy(lesson.indices), one.dtype)
            wanted = torch.from_numpy(lesson.chances).to(one.device, one.dtype)
            logits = one(inputs.to(wanted))
            functional.cross_entropy(logits, wanted, label_smoothing=_DOUBT).backward()
            optimizer.param_groups[0]["lr"] = _RATE * min(1, 2 - 2 * number / _LESSONS)
            optimizer.step()
            optimizer.zero_grad()
