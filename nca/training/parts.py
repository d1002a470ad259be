"""The user's own parts, from a config or from Python. A wrong one is refused in one line."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from hydra.utils import get_object, instantiate
from torch import Tensor, nn

from nca.errors import InputError, first_line, require_number
from nca.training.losses import Loss
from nca.training.rollouts import Rollout
from nca.training.settings import Part, Settings
from nca.training.settings.parts import LOSS_PREFIX, NETWORK, OPTIMIZER, SCHEDULER

LossTerm = Callable[[Rollout], Tensor]
# The names under which the platform logs its own values, as train/<name>.
_LOGGED = ("loss", "learning_rate", "gradient_norm", "rollout_steps", "wrong_spins")


@contextmanager
def torch_seeded(rng: np.random.Generator, device: torch.device) -> Iterator[None]:
    """Let torch's own random numbers, which a user's part may draw, follow from `rng`."""
    with torch.random.fork_rng([] if device.type == "cpu" else [device], device_type=device.type):
        torch.manual_seed(int(rng.integers(2**63)))
        yield


@contextmanager
def _expecting(expected: str) -> Iterator[None]:
    """Turn an error in a user's code into one line that says what was `expected` of it."""
    try:
        yield
    except (InputError, torch.OutOfMemoryError):
        raise
    except Exception as error:
        cause = error.__cause__ or error  # Hydra wraps the errors that it meets
        raise InputError(f"{expected}; {type(cause).__name__}: {first_line(cause)}") from error


def _target_of(part: Part) -> Any:
    with _expecting(f"{part.key}._target_={part.target} must be importable, as package.Class"):
        return get_object(part.target)


def _maker(part: Part) -> Callable[..., Any]:
    """The target of `part` with its own arguments bound, of which some may be targets too."""
    with _expecting(f"{part.key}._target_={part.target} must name a class or a function"):
        config = {"_target_": _target_of(part), **part.arguments}
        return instantiate(config, _partial_=True, _convert_="all")


class WeightedTerm(nn.Module):
    """A loss term of the user's and its weight. Weights of its own train with the network's."""

    def __init__(self, name: str, term: LossTerm, weight: float = 1.0) -> None:
        super().__init__()
        self.term, self.weight = term, weight
        self._expected = f"loss.{name} must map a Rollout to one number that has a gradient"
        if name in _LOGGED or not name.isidentifier():
            raise InputError(f"a loss term cannot be called {name!r}; give it another plain name")

    @classmethod
    def of(cls, part: Part) -> "WeightedTerm":
        """A class is made with the part's keys, and a function gets them beside the rollout.

        The key `weight` multiplies the term, unless the target takes that argument itself.
        """
        target, arguments = _target_of(part), dict(part.arguments)
        with _expecting(f"{part.key} is made as {part.target}(**its keys)"):
            weighs_itself = "weight" in inspect.signature(target).parameters
            weight = 1.0 if weighs_itself else arguments.pop("weight", 1.0)
            require_number(f"{part.key}.weight", weight, -1e6, 1e6)
            make = _maker(Part(part.key, part.target, arguments))
            term = make() if inspect.isclass(target) else make
        return cls(part.key.removeprefix(LOSS_PREFIX), term, weight)

    def forward(self, rollout: Rollout) -> Tensor:
        """The term before weighting."""
        with _expecting(self._expected):
            value = self.term(rollout)
        if not isinstance(value, Tensor) or value.numel() != 1:
            found = tuple(value.shape) if isinstance(value, Tensor) else type(value).__name__
            raise InputError(f"{self._expected}, and gives {found}; return a tensor's mean")
        if torch.is_grad_enabled() and not value.requires_grad:
            raise InputError(
                f"{self._expected}, and gives one without; compute it from rollout.states, "
                "rollout.history or rollout.network"
            )
        return value.squeeze()


def with_terms(loss: Loss, terms: nn.ModuleDict, rollout: Rollout) -> Loss:
    """`loss` plus each of the user's `terms`."""
    total, values = loss.total, dict(loss.terms)
    for name, term in terms.items():
        value = term(rollout)
        total, values[name] = total + term.weight * value, value.detach()
    return Loss(total, values)


@dataclass(frozen=True)
class OwnParts:
    """What the user brings to a run. `MemoryTraining` describes each; None is the built-in one."""

    network: nn.Module | Callable[..., nn.Module] | None = None
    loss_terms: Mapping[str, LossTerm | Part] | None = None
    optimizer: Callable[..., torch.optim.Optimizer] | None = None
    scheduler: Callable[..., Any] | None = None

    def or_from(self, settings: Settings) -> "OwnParts":
        """These parts, and those that the config names in the places that these leave open."""

        def chosen(given: Any, key: str) -> Any:
            part = settings.part(key)
            return _maker(part) if given is None and part else given

        terms = {
            part.key.removeprefix(LOSS_PREFIX): part
            for part in settings.parts
            if part.key.startswith(LOSS_PREFIX)
        }
        return OwnParts(
            chosen(self.network, NETWORK),
            {**terms, **(self.loss_terms or {})},
            chosen(self.optimizer, OPTIMIZER),
            chosen(self.scheduler, SCHEDULER),
        )

    def keys(self) -> list[str]:
        """The config key of each part that there is."""
        single = {NETWORK: self.network, OPTIMIZER: self.optimizer, SCHEDULER: self.scheduler}
        terms = [f"{LOSS_PREFIX}{name}" for name in self.loss_terms or ()]
        return [*(key for key, part in single.items() if part is not None), *terms]

    def network_maker(self, period: int) -> Callable[..., nn.Module] | None:
        """What `make_network` takes."""
        given = self.network
        if isinstance(given, nn.Module) and period > 1:
            raise InputError(f"model.period={period} needs several networks; pass their class")

        def make(**sizes: int) -> Any:
            with _expecting("model.network is made as Net(inputs=…, outputs=…, **its keys)"):
                return given if isinstance(given, nn.Module) else given(**sizes)  # type: ignore[misc]

        return None if given is None else make

    def make_terms(self) -> nn.ModuleDict:
        """The loss terms by their names."""
        return nn.ModuleDict(
            {
                name: WeightedTerm.of(term) if isinstance(term, Part) else WeightedTerm(name, term)
                for name, term in (self.loss_terms or {}).items()
            }
        )

    def make_optimizer(self, weights: list[Tensor], rate: float) -> torch.optim.Optimizer | None:
        """The user's optimizer. It gets the learning `rate` unless it has an `lr` bound already."""
        if (make := self.optimizer) is None:
            return None
        expected = "optimizer is made as Optimizer(weights, lr=optimizer.learning_rate, **its keys)"
        with _expecting(expected):
            if isinstance(make, partial):
                takes_rate = "lr" not in make.keywords
            else:
                takes_rate = inspect.isclass(make) or "lr" in inspect.signature(make).parameters
            optimizer = make(weights, lr=rate) if takes_rate else make(weights)
        if not isinstance(optimizer, torch.optim.Optimizer):
            raise InputError(f"{expected}, and must be a torch.optim.Optimizer; check its _target_")
        return optimizer

    def make_scheduler(self, optimizer: torch.optim.Optimizer) -> Any:
        """The user's scheduler, or None."""
        if self.scheduler is None:
            return None
        expected = "scheduler is made as Scheduler(optimizer, **its keys)"
        with _expecting(expected):
            scheduler = self.scheduler(optimizer)
        if not isinstance(scheduler, torch.optim.lr_scheduler.LRScheduler):
            raise InputError(f"{expected}, and must be one of torch's kind; check its _target_")
        return scheduler
