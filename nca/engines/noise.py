"""Noise: how often it hits an updated site, and which state it then writes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nca.errors import InputError, require_integer, require_number, shown
from nca.rules.composite import MAX_PERIOD

Writes = tuple[tuple[float, ...], ...]  # for each step of a period, the chance of each state


@dataclass(frozen=True, order=True)
class Noise:
    """Independent noise: each updated site may be set to a random state.

    Args:
        p: The chance that an updated site is hit.
        eta: The bias of the paper's noise, which sets each channel of a hit site to +1 with
            probability (1+`eta`)/2. If the number of states is no power of two, it takes the last
            state (`eta` > 0) or the first with probability |`eta`|, and otherwise any.
        writes: In place of `eta`: step t writes state s with probability
            `writes[t % len(writes)][s]`.
    """

    p: float = 0.0
    eta: float = 0.0
    writes: Writes = ()

    def __post_init__(self) -> None:
        require_number("p", self.p, 0, 1)
        require_number("eta", self.eta, -1, 1)
        object.__setattr__(self, "writes", checked_writes(self.writes))
        if self.writes and self.eta:
            raise InputError("eta belongs to the paper's noise; drop it, or drop writes")

    @staticmethod
    def of(point: Noise | tuple[float, float]) -> Noise:
        """Read either way of giving a noise.

        Args:
            point: A `Noise`, or the pair (p, η) of the paper's noise.

        Returns:
            The noise.
        """
        return point if isinstance(point, Noise) else Noise(*point)

    @staticmethod
    def writing(p: float, written: Sequence[int], states: int) -> Noise:
        """The noise that is sure of what it writes.

        Args:
            p: The chance that an updated site is hit.
            written: The states that the steps write in turn.
            states: The number of states of a site.

        Returns:
            That noise. Where it is the paper's at η = ±1, it is given as such.
        """
        for state in written:
            require_integer("state", state, 0, states - 1)
        if set(written) in ({0}, {states - 1}):
            return Noise(p, 1.0 if written[0] else -1.0)
        return Noise(p, 0.0, checked_writes(np.eye(states)[list(written)]))

    def __iter__(self) -> Iterator[float]:
        return iter((self.p, self.eta))

    @property
    def written(self) -> tuple[int, ...]:
        """The states that `writes` is sure to write in turn; empty if it leaves them to chance."""
        sure = all(max(chances) == 1 for chances in self.writes)
        return tuple(chances.index(1) for chances in self.writes) if sure else ()

    @property
    def flips(self) -> tuple[float, float]:
        """For one channel: the chances that an output of −1 turns +1, and one of +1 turns −1."""
        return flip_probabilities(self.p, self.eta)

    def chances(self, states: int) -> NDArray[np.float64]:
        """The chance that a hit site is given each state.

        Args:
            states: The number of states of a site.

        Returns:
            The chances, of shape (steps of the noise's period, `states`).
        """
        if self.writes:
            if len(self.writes[0]) != states:
                raise InputError(f"writes does not fit the rule; give it {states} chances")
            return np.array(self.writes)
        if states.bit_count() == 1:
            up, ups = (1 + self.eta) / 2, np.bitwise_count(np.arange(states))
            return (up**ups * (1 - up) ** ups[::-1])[None]
        favoured = np.eye(states)[-1 if self.eta > 0 else 0]
        return (abs(self.eta) * favoured + (1 - abs(self.eta)) / states)[None]


def checked_writes(writes: ArrayLike) -> Writes:
    """One distribution over the states, or a list of them, as `Noise` holds it."""
    if isinstance(writes, tuple) and not writes:
        return ()
    try:
        chances = np.atleast_2d(np.array(writes, dtype=np.float64))
    except (TypeError, ValueError):
        chances = np.full((1, 1), np.nan)
    if chances.size == 0:
        return ()
    sound = chances.ndim == 2 and len(chances) <= MAX_PERIOD and bool((chances >= 0).all())
    if not (sound and np.allclose(chances.sum(axis=1), 1, rtol=0, atol=1e-6)):
        raise InputError(
            f"writes={shown(writes)} is not possible; give a chance for each state, with the "
            f"sum 1, or a list of up to {MAX_PERIOD} such lists"
        )
    return tuple(map(tuple, chances.tolist()))


def flip_probabilities(p: float, eta: float) -> tuple[float, float]:
    """For one channel: the chance that noise turns an output of −1 to +1, and one of +1 to −1."""
    return p * (1 + eta) / 2, p * (1 - eta) / 2
