"""Perturbations: errors that are not independent from site to site and from step to step.

After each step a perturbation looks at the lattice and overwrites some of its sites. It either
takes the place of the independent noise, and then spreads the same share p of errors in its own
way, or it comes on top of that noise. Under asynchronous updates it acts after each sweep.

This file has the interface and the plain definitions of the four that are built in.
"""

from __future__ import annotations

import copy
import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nca.engines.noise import Noise
from nca.errors import InputError, require_choice, require_integer, require_number, shown
from nca.rules.code import Code

Cells = NDArray[np.uint8]
Hits = tuple[ArrayLike, ArrayLike]  # which sites are overwritten, and with which states

BOUNDARIES = ("open", "held")
MAX_BURST_SIDE, MAX_BURST_DURATION = 64, 64


class Perturbation:
    """The base class of perturbations. A subclass defines `overwrite`.

    Its attributes are its settings: they name it in results, and are part of its identity.

    Attributes:
        adds_to_noise: Whether the independent noise goes on beside it. If not, it replaces that
            noise, and should hit the share `run.p` of the sites.
        holds: Whether the sites that it overwrites are kept from changing until it acts again,
            which matters under asynchronous updates. It then also acts on the start, as step −1.
        sees_lattice: False promises that it uses only the shape of the lattice, so that training
            may draw its errors ahead.
        symmetric: True promises that it favours no symbol and no direction, so that a measurement
            may skip cases that the rule's symmetry makes equal.

    Examples:
        >>> import nca
        >>> class HotRows(nca.Perturbation):
        ...     def overwrite(self, step, cells, rng, run):
        ...         replicas, rows, _ = cells.shape
        ...         return rng.random((replicas, rows, 1)) < run.p, run.draw(step, cells.shape)
        >>> toom, start = nca.Rule.parse("toom"), -np.ones((4, 6))
        >>> spins = nca.simulate(toom, start, 1, p=0.5, eta=1, perturbation=HotRows())
        >>> bool((spins == spins[..., :1]).all())
        True
    """

    adds_to_noise: ClassVar[bool] = False
    holds: ClassVar[bool] = False
    sees_lattice: ClassVar[bool] = True
    symmetric: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        # Measurements use it as a key of their caches, and `@dataclass` would remove the hash.
        cls.__hash__ = Perturbation.__hash__  # type: ignore[method-assign]

    def __hash__(self) -> int:
        return hash(type(self))

    def overwrite(self, step: int, cells: Cells, rng: np.random.Generator, run: Exposure) -> Hits:
        """Say which sites are overwritten after this step, and with what.

        A large ensemble is cut into groups of replicas. Each group has its own `rng` and `run`,
        and groups may run on different threads.

        Args:
            step: The number of the step that has just been taken, from 0.
            cells: The states (replicas, X, Y) after that step, which cannot be changed here. For
                a binary rule, 0 is the spin −1 and 1 is the spin +1.
            rng: The seeded source of all its random numbers.
            run: The noise's strength, what it writes, the wrong symbol, and a place to keep things.

        Returns:
            A boolean array of the sites to overwrite, and the states to write there. Both are
            broadcast to the shape of `cells`.
        """
        raise InputError(
            f"{type(self).__name__} has no method overwrite; "
            "define overwrite(self, step, cells, rng, run)"
        )

    def __str__(self) -> str:
        """The words by which results and figures name it, as in "under 2×2 bursts"."""
        settings = (f"{key}={shown(value)}" for key, value in vars(self).items() if key[0] != "_")
        return f"{type(self).__name__}({', '.join(settings)})".removesuffix("()")


class Exposure:
    """Some replicas under one perturbation: what it may know of them, and what it remembers.

    Args:
        perturbation: What acts on the replicas.
        code: How the rule's states store symbols.
        noise: The strength of the noise, and the states that it writes.
        stored: The symbol 0, 1, … that each replica is meant to keep, of shape (replicas,).
        rng: The source of all random numbers.
        radius: How far the rule reads, in sites.
        alpha: The chance that a site is updated in a step.
        codewords: For a rule that blinks, the state of each symbol after 0, 1, … steps.

    Attributes:
        alpha: The chance that a site is updated in a step.
        memory: A dictionary in which the perturbation keeps what it needs in later steps.
    """

    def __init__(
        self,
        perturbation: Perturbation,
        code: Code,
        noise: Noise,
        stored: ArrayLike,
        rng: np.random.Generator,
        *,
        radius: int = 1,
        alpha: float = 1.0,
        codewords: Sequence[Sequence[int]] | None = None,
    ) -> None:
        self.perturbation = copy.copy(perturbation)  # so that what it sets on itself stays here
        self.code, self.stored, self.radius, self.alpha = code, np.asarray(stored), radius, alpha
        self._p, self._p_is_ignored = alpha * noise.p, noise.p > 0
        self.memory: dict[str, Any] = {}
        self._rng, self._chances = rng, noise.chances(len(code.readout))
        self._codewords = np.array(codewords or [code.codewords], dtype=np.uint8)
        # The chance that the noise writes each symbol; step t makes the states of time t+1.
        steps = np.arange(len(self._chances) * len(self._codewords))
        written = self._codewords[(steps + 1) % len(self._codewords)]
        favour = np.take_along_axis(self._chances[steps % len(self._chances)], written, axis=1)
        others = (self.stored[:, None] + np.arange(1, len(code.codewords))) % len(code.codewords)
        self._wrong = others[np.arange(len(others)), favour.sum(axis=0)[others].argmax(axis=1)]

    @property
    def p(self) -> float:
        """The share of the sites that independent noise would hit in a step, which is α·p."""
        self._p_is_ignored = False
        return self._p

    def draw(self, step: int, shape: int | tuple[int, ...]) -> Cells:
        """Draw states as the noise writes them, by its `eta` or `writes`.

        Args:
            step: The number of the step that has just been taken.
            shape: The shape of the answer.

        Returns:
            Independent random states.
        """
        chances = self._chances[step % len(self._chances)]
        if chances.max() == 1:
            return np.full(shape, chances.argmax(), dtype=np.uint8)
        draws = self._rng.random(shape)
        if len(chances) == 2:
            return (draws < chances[1]).view(np.uint8)
        return np.searchsorted(chances.cumsum()[:-1], draws, side="right").astype(np.uint8)

    def wrong(self, step: int) -> Cells:
        """The codeword of the wrong symbol for each replica.

        Of several wrong symbols it is the one that the noise writes most often, or else the next.

        Args:
            step: The number of the step that has just been taken, as a rule may blink.

        Returns:
            The states, of shape (replicas, 1, 1).
        """
        return self._codewords[(step + 1) % len(self._codewords)][self._wrong][:, None, None]

    def hits(self, step: int, cells: Cells) -> tuple[NDArray[np.bool_], Cells]:
        """Ask the perturbation, and check its answer.

        Args:
            step: The number of the step that has just been taken.
            cells: The states (replicas, X, Y) after it.

        Returns:
            The sites to overwrite and the states to write, both of the shape of `cells`.
        """
        seen, name = cells.view(), f"{type(self.perturbation).__name__}.overwrite"
        seen.flags.writeable = False
        answer = self.perturbation.overwrite(step, seen, self._rng, self)
        if step == 0 and self._p_is_ignored and not self.perturbation.adds_to_noise:
            warnings.warn(
                f"{name} replaces the noise but has not read run.p, so p may have no effect; "
                "set adds_to_noise = True in the class to keep the independent noise",
                stacklevel=1,
            )
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(f"{name} gave no pair; return the sites to hit and their states")
        hit, states = map(np.asarray, answer)
        if hit.dtype != bool:
            raise InputError(f"{name} gave its sites as {hit.dtype}; give a boolean array")
        last = len(self.code.readout) - 1
        if states.dtype.kind not in "biu" or states.min() < 0 or states.max() > last:
            spins = " (0 is the spin −1)" if last == 1 else ""
            raise InputError(f"{name} gave other states than 0 to {last}; give integers{spins}")
        try:
            states = states.astype(np.uint8, copy=False)
            return np.broadcast_to(hit, cells.shape), np.broadcast_to(states, cells.shape)
        except ValueError:
            raise InputError(
                f"{name} gave arrays of the shapes {hit.shape} and {states.shape}; "
                f"give ones that broadcast to (replicas, X, Y) = {cells.shape}"
            ) from None


def overwritten(cells: Cells, hit: NDArray[np.bool_], states: Cells) -> Cells:
    """`np.where(hit, states, cells)`, several times faster where the hits are random."""
    return cells ^ (cells ^ states) * hit


@dataclass(frozen=True)
class Bursts(Perturbation):
    """Errors that come as squares, in place of independent ones.

    Bursts start at independent sites and steps, at the rate at which they cover the share p of the
    sites. All of a burst is one state, which the noise draws. Where bursts overlap, the newest
    wins, and of those the one whose first corner is nearest, in x and then in y.

    Args:
        side: The side of a square, in sites.
        duration: The number of steps after each of which a burst writes its state.
    """

    side: int = 2
    duration: int = 1

    sees_lattice = False
    symmetric = True

    def __post_init__(self) -> None:
        require_integer("perturbation.side", self.side, 1, MAX_BURST_SIDE)
        require_integer("perturbation.duration", self.duration, 1, MAX_BURST_DURATION)

    def __str__(self) -> str:
        lasting = f" that last {self.duration} steps" if self.duration > 1 else ""
        return f"{self.side}×{self.side} bursts{lasting}"

    def rate(self, p: float, shape: Sequence[int]) -> float:
        """How often bursts start.

        Args:
            p: The share of the sites that they are to cover.
            shape: The sides (X, Y) of the lattice, which a burst must fit.

        Returns:
            The chance that a burst has its first corner at a given site in a given step.
        """
        if min(shape) < self.side:
            raise InputError(
                f"{self} do not fit a lattice of {shape[0]}×{shape[1]}; "
                "use a larger lattice or a smaller perturbation.side"
            )
        return 1 - (1 - p) ** (1 / (self.side**2 * self.duration))

    def overwrite(self, step: int, cells: Cells, rng: np.random.Generator, run: Exposure) -> Hits:
        """The squares that began in the last `duration` steps, some of them before step 0."""
        rate = self.rate(run.p, cells.shape[1:])
        recent = run.memory.setdefault("recent", deque(maxlen=self.duration))
        for _ in range(1 if recent else self.duration):
            hit, states = rng.random(cells.shape) < rate, run.draw(step, cells.shape)
            for axis in (2, 1):
                for _ in range(self.side - 1):
                    states = overwritten(np.roll(states, 1, axis), hit, states)
                    hit = hit | np.roll(hit, 1, axis)
            recent.append((hit, states))
        (hit, states), *newer = recent
        for newer_hit, newer_states in newer:
            hit, states = hit | newer_hit, overwritten(states, newer_hit, newer_states)
        return hit, states


@dataclass(frozen=True)
class Stuck(Perturbation):
    """Broken sites, which hold the wrong symbol from the start and for ever.

    Each replica has its own. The independent noise acts on the other sites.

    Args:
        share: The chance that a site is stuck. With None it is p, and there is no other noise.
    """

    share: float | None = 0.01

    holds = True
    sees_lattice = False
    symmetric = True

    def __post_init__(self) -> None:
        if self.share is not None:
            require_number("perturbation.share", self.share, 0, 1)

    def __str__(self) -> str:
        return "stuck sites alone" if self.share is None else f"{100 * self.share:g}% stuck sites"

    @property
    def adds_to_noise(self) -> bool:  # type: ignore[override]
        """Whether p is left to the independent noise."""
        return self.share is not None

    def overwrite(self, step: int, cells: Cells, rng: np.random.Generator, run: Exposure) -> Hits:
        """The same sites in every step."""
        if "stuck" not in run.memory:
            share = run.p / (run.alpha or 1) if self.share is None else self.share
            run.memory["stuck"] = rng.random(cells.shape) < share
        return run.memory["stuck"], run.wrong(step)


@dataclass(frozen=True)
class Edges(Perturbation):
    """A boundary in place of the torus, beside the independent noise.

    The outermost sites form a frame that is as wide as the rule reads, so no site inside it sees
    the opposite side. The frame counts among the lattice's sites.

    Args:
        boundary: "open": each site of the frame copies the nearest site inside. "held": the frame
            holds the wrong symbol.
    """

    boundary: str = "open"

    adds_to_noise = True
    holds = True
    symmetric = True

    def __post_init__(self) -> None:
        require_choice("perturbation.boundary", self.boundary, BOUNDARIES)

    def __str__(self) -> str:
        return "open edges" if self.boundary == "open" else "edges held at the wrong symbol"

    @property
    def sees_lattice(self) -> bool:  # type: ignore[override]
        """Whether the frame depends on the sites inside it."""
        return self.boundary == "open"

    def _nearest_inside(self, shape: Sequence[int], radius: int) -> tuple[NDArray, NDArray]:
        """For each x, and for each y, the nearest one that is not in the frame."""
        if min(shape) <= 2 * radius:
            raise InputError(
                f"edges leave nothing of a lattice of {shape[0]}×{shape[1]}; "
                f"use sides of more than {2 * radius}"
            )
        along_x, along_y = (np.arange(size).clip(radius, size - 1 - radius) for size in shape)
        return along_x, along_y

    def overwrite(self, step: int, cells: Cells, rng: np.random.Generator, run: Exposure) -> Hits:
        """The frame."""
        x, y = self._nearest_inside(cells.shape[1:], run.radius)
        frame = (x != np.arange(len(x)))[:, None] | (y != np.arange(len(y)))
        return frame, cells.take(x, 1).take(y, 2) if self.boundary == "open" else run.wrong(step)


@dataclass(frozen=True)
class Adaptive(Perturbation):
    """Independent errors that hide their traces, in place of the plain ones.

    The noise draws the symbol that a hit site is to read as. Of the states that read so, the site
    gets the one that differs from its own in the fewest channels. So a pattern in the hidden
    channels stays whole, and cannot show the rule which sites were hit. For a rule with one state
    for each symbol there is no choice, and this is the independent noise. It is one strategy, and
    not the best against every rule: a code of two channels finds it milder than plain errors.
    """

    symmetric = True

    def __str__(self) -> str:
        return "adaptive noise"

    def overwrite(self, step: int, cells: Cells, rng: np.random.Generator, run: Exposure) -> Hits:
        """Random sites, and for each the least visible way to write the noise's symbol."""
        if "disguises" not in run.memory:
            run.memory["disguises"] = self.disguises(run.code)
        hit, states = rng.random(cells.shape) < run.p, np.zeros_like(cells)
        own = cells[hit]
        states[hit] = run.memory["disguises"][run.draw(step, len(own)), own]
        return hit, states

    @staticmethod
    def disguises(code: Code) -> Cells:
        """Tabulate what is written. Of equally near states, the drawn one wins, or the lowest.

        Args:
            code: How the rule's states store symbols.

        Returns:
            The written state, indexed by the state that the noise drew and by the site's own.
        """
        readout, states = np.array(code.readout), np.arange(len(code.readout))
        distances = 2.0 * np.bitwise_count(states[:, None] ^ states)
        costs = (
            np.where(readout == readout[drawn], distances - (states == drawn), np.inf)
            for drawn in states
        )
        return np.array([cost.argmin(axis=1) for cost in costs], dtype=np.uint8)


def require_perturbation(perturbation: object) -> None:
    """Refuse anything but a perturbation or None."""
    if perturbation is not None and not isinstance(perturbation, Perturbation):
        raise InputError(
            f"perturbation={shown(perturbation)} is not possible; give an instance of a subclass "
            "of nca.Perturbation, such as nca.Bursts(side=2)"
        )


def require_independent_noise(
    perturbation: Perturbation | None, what: str, cure: str = "leave out the perturbation"
) -> None:
    """Refuse a `perturbation` for the proof or method `what`, which assumes independent noise."""
    if perturbation is not None:
        raise InputError(f"{what} assumes independent noise, not {perturbation}; {cure}")
