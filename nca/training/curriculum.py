"""A curriculum that waits for the rule: the noise rises only while the rule copes with it.

Noise that rises on a fixed schedule can pass the rule's threshold. Every lattice is then lost, the
gradient says nothing of islands, and the run does not recover. A paced curriculum takes one step
up after an epoch whose patches shrank, and one step down after any other. So it stays near the
threshold of the rule, whatever its neighbourhood.
"""

import torch
from torch import Tensor, nn

from nca.training.noise import highest_strength
from nca.training.rollouts import DiscreteRollout
from nca.training.settings import NoiseSettings

_LOST = 0.6  # a batch with this share of wrong sites has failed, even if the share no longer grows


def wrong_share(rollout: DiscreteRollout, steps: int) -> float:
    """The share of the batch's sites that read as a wrong symbol after so many `steps`."""
    encoding = rollout.encoding
    states = encoding.from_pool(rollout.sampled[steps - 1, ..., 0]).long()
    read = states.new_tensor(encoding.code.readout)[states]
    due = rollout.model.shown(encoding.from_pool(rollout.batch.targets), steps)
    return float((read != due[:, None, None]).float().mean())


class PacedCurriculum(nn.Module):
    """Counts the steps of the curriculum that a run has earned. Checkpoints keep the count."""

    stage: Tensor

    def __init__(self, settings: NoiseSettings) -> None:
        super().__init__()
        self.settings = settings
        self.register_buffer("stage", torch.zeros((), dtype=torch.int64))

    @property
    def level(self) -> float:
        """The highest p that an epoch now draws."""
        return highest_strength(self.settings, int(self.stage))

    def follow(self, rollout: DiscreteRollout) -> None:
        """Go up if the wrong sites became fewer in the second half of `rollout`, and else down."""
        steps = rollout.noise.steps
        halfway, last = wrong_share(rollout, max(1, steps // 2)), wrong_share(rollout, steps)
        self.stage.add_(1 if last < min(halfway, _LOST) else -1).clamp_(
            0, self.settings.curriculum_epochs
        )
