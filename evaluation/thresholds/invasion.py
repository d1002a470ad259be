"""A check for perturbations that stay in one place: does the wrong symbol creep out of it?

An edge or a stuck site is a lasting source of the wrong symbol. The front that leaves it may move
at a speed of the order of p, and so cross the lattice in about L/p rounds. The erasure test ends
after 8L rounds, so at small p it misses such a front on lattices of every size.
"""

from dataclasses import replace
from typing import Any

from evaluation.sampling.seas import rounds_until_invaded
from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.thresholds.threshold import Threshold
from nca import Noise

INVADED = "undecided: the wrong symbol slowly invades"  # how the note of such a threshold begins
_SIDE, _ROUNDS = 64, 512 * 64
_FIGURES = "p_c", "error", "sampling_error", "size_error", "low", "high", "p_low", "p_low_error"
_BELOW = 0.75  # the check is made this far along the way from the lower edge to the upper one
_STREAM = 2**64  # within the seed; the erasure test's streams are smaller numbers


def checked_for_invasion(
    found: Threshold, stored: StoredSymbols, noise: Noise, *, seed: int, engine: str
) -> Threshold:
    """Withdraw an erasure threshold if uniform lattices do not last somewhat below it.

    Args:
        found: The threshold.
        stored: The rule, the update scheme and the perturbation that it was measured under.
        noise: Its noise, of any strength.
        seed: The seed of all random numbers.
        engine: As in `nca.simulate`.

    Returns:
        `found`, unless most lattices of some symbol lose it. Then it has no `p_c`, and says why.
        Only a perturbation that holds its sites is checked.
    """
    if found.p_c is None or stored.perturbation is None or not stored.perturbation.holds:
        return found
    p = _BELOW * found.p_c + (1 - _BELOW) * (found.p_low or 0)
    rounds = rounds_until_invaded(
        stored, replace(noise, p=p), size=_SIDE, rounds=_ROUNDS, seed=(seed, _STREAM), engine=engine
    )
    if rounds is None:
        return found
    note = (
        f"{INVADED}. Islands go up to p={found.p_c:.2%}, but at p={p:.2%} a uniform lattice of "
        f"side {_SIDE} loses its symbol within {rounds:,} rounds; the threshold is lower, and may "
        "be 0"
    )
    withdrawn: dict[str, Any] = dict.fromkeys(_FIGURES)
    return replace(found, note=note, **withdrawn)
