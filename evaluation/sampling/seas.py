"""Seas in their steady state, in which islands are placed.

Most rules repair what the noise writes within a few steps, so that a uniform lattice is as good as
a settled one. Some leave debris, such as a spare state that nothing removes. It piles up over
several 1/p steps, and an island may then feed on it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from evaluation.sampling.stored_symbols import StoredSymbols, is_lost
from nca.engines import Ensemble, Noise, Simulation
from nca.engines.dynamics import Seed

PATIENCE = 4  # the usual factor by which a run may go on past its first deadline

_TILE = 48  # a sea settles on a lattice of at least this side, which is then repeated
_SPRINKLED = 1 / 16  # of the sites; enough for pairs and triples of errors to occur
_PATCH = 6  # the side of a patch of one spare state, in units of the rule's radius
_REPAIR_ROUNDS = (32, 96, 384)  # the lattices are inspected after each of these
_FIRST_HITS, _MOST_HITS = 2, 16  # by the noise, of one site; patience multiplies the second
_MOST_UPDATES = 2**14  # of one site, however weak the noise; patience multiplies this too
_SIGNIFICANT = 4  # standard errors by which the share of a state must move to count as a change
_NEGLIGIBLE = 0.005  # a smaller change of a share never counts
_INVASION_LOOKS, _INVASION_REPLICAS = 16, 3


@dataclass(frozen=True)
class Debris:
    """What a rule fails to repair without noise.

    `is_left` says whether any sprinkled error or patch stays. `lasting` has the spare states of
    which a patch does not shrink in a sea of the symbol that they read as.
    """

    is_left: bool
    lasting: frozenset[int] = frozenset()


@dataclass(frozen=True, eq=False)
class Seas:
    """`states[k, x, y]` is a sea of symbol k after `steps` steps under some noise.

    They are `steady` if the shares of their states have stopped changing, and `kept` if each still
    reads as its symbol.
    """

    states: NDArray[np.uint8]
    steps: int = 0
    steady: bool = True
    kept: bool = True


def uniform_seas(stored: StoredSymbols, size: int) -> Seas:
    """Each codeword, on a read-only lattice of side `size`."""
    words = np.array(stored.rule.codewords, dtype=np.uint8)
    return Seas(np.broadcast_to(words[:, None, None], (len(words), size, size)))


@lru_cache(maxsize=8)
def debris_of(stored: StoredSymbols, engine: str) -> Debris:
    """Sprinkle each state over each sea, add patches of the spare ones, and see what stays.

    This is a property of the rule and the scheme, so no perturbation acts.
    """
    rule, side = stored.rule, _PATCH * stored.rule.radius
    sprinkled = np.random.default_rng(0).random((_TILE, _TILE)) < _SPRINKLED
    patch = np.pad(np.ones((side, side), dtype=bool), (0, _TILE - side))
    spare = [state for state in range(rule.states) if state not in rule.codewords]
    errors = [(sea, rule.codewords[other]) for sea, other in stored.pairs()]
    errors += [(sea, state) for sea in stored.seas() for state in spare]
    damages = [(rule.readout[state], state, patch) for state in spare]
    damages += [(sea, state, sprinkled) for sea, state in sorted(errors)]
    starts = np.array([np.where(at, state, rule.codewords[sea]) for sea, state, at in damages])
    ensemble = Ensemble(rule, starts, replicas=len(starts), as_states=True)
    simulation = Simulation([ensemble], stored.scheme, engine=engine)
    for rounds in _REPAIR_ROUNDS:
        simulation.shares(1, every=stored.steps(rounds))
        ends = simulation.states()
        words = stored.orbit.states[simulation.time % len(stored.orbit.states)]
        if all((end == words[sea]).all() for end, (sea, *_) in zip(ends, damages, strict=True)):
            return Debris(is_left=False)
    patches = zip(spare, ends, strict=False)
    return Debris(True, frozenset(one for one, end in patches if (end == one).sum() >= side**2))


def settled_seas(
    stored: StoredSymbols,
    noise: Noise,
    size: int,
    *,
    seed: Seed,
    engine: str,
    patience: float = PATIENCE,
) -> Seas:
    """A sea of each symbol that has reached its steady state under `noise`.

    The seas run until each site has been hit twice on average. That time is then doubled until the
    share of every state holds still, or `patience` runs out.

    Args:
        stored: The rule, the update scheme and the perturbation, if any.
        noise: The noise under which the seas settle.
        size: The side of the lattices, in sites.
        seed: The seed of the noise.
        engine: As in `nca.simulate`.
        patience: The seas are given up to 16·`patience` hits a site.

    Returns:
        The seas after a whole number of the rule's and the noise's periods. They are uniform if the
        rule leaves no debris, or if there is no noise. So are those not among `stored.seas(noise)`.
    """
    debris = debris_of(stored, engine)
    if noise.p == 0 or not debris.is_left:
        return uniform_seas(stored, size)
    tile = size
    while tile % 4 == 0 and tile // 2 >= _TILE:  # an even tile has room for a checkerboard
        tile //= 2
    symbols, span = stored.seas(noise), stored.span_under(noise)
    starts = _first_seas(stored, noise, tile, debris)[symbols]
    ensemble = stored.ensemble_of_states(starts, noise, len(starts), seed)
    simulation = Simulation([ensemble], stored.scheme, engine=engine)
    longest = stored.scheme.steps(patience * min(_MOST_HITS / noise.p, _MOST_UPDATES))
    wait = min(stored.scheme.steps(_FIRST_HITS / noise.p), longest // 2)
    wait = span * (wait // span + 1)
    before: NDArray[np.float64] | None = None
    while True:
        [read] = stored.readings(simulation, 1, max(wait, simulation.time), span)
        states = simulation.states()
        counts = [np.bincount(sea.ravel(), minlength=stored.rule.states) for sea in states]
        shares = np.array(counts, dtype=np.float64) / tile**2
        kept = bool((read[range(len(symbols)), symbols] > 0.5).all())
        steady = before is not None and _hold_still(before, shares, tile**2)
        if steady or not kept or simulation.time >= longest:
            tiled = uniform_seas(stored, size).states.copy()
            tiled[symbols] = np.tile(states, (1, size // tile, size // tile))
            return Seas(tiled, simulation.time, steady, kept)
        before = shares


def rounds_until_invaded(
    stored: StoredSymbols, noise: Noise, *, size: int, rounds: int, seed: Seed, engine: str
) -> int | None:
    """How long uniform lattices keep their symbols, if that is less than `rounds`.

    An edge or a stuck site is a lasting source of the wrong symbol. The front that leaves it may
    move at a speed of the order of p, which is too slow to show while an island is erased.

    Args:
        stored: The rule, the update scheme and the perturbation.
        noise: The noise.
        size: The side of the lattices, in sites.
        rounds: How long they run.
        seed: The seed of the noise.
        engine: As in `nca.simulate`.

    Returns:
        The rounds within which most lattices of some symbol lost it, or None if that never happens.
    """
    symbols = np.repeat(stored.seas(noise), _INVASION_REPLICAS)
    starts = np.broadcast_to(symbols[:, None, None], (len(symbols), size, size))
    ensemble = stored.ensemble(starts, noise, len(symbols), seed)
    simulation = Simulation([ensemble], stored.scheme, engine=engine)
    every, span = stored.steps(rounds / _INVASION_LOOKS), stored.span_under(noise)
    for look in range(1, _INVASION_LOOKS + 1):
        [lost] = is_lost(stored.readings(simulation, 1, every, span), symbols)
        if lost.reshape(-1, _INVASION_REPLICAS).mean(axis=1).max() > 0.5:
            return look * rounds // _INVASION_LOOKS
    return None


def _first_seas(
    stored: StoredSymbols, noise: Noise, size: int, debris: Debris
) -> NDArray[np.uint8]:
    """The codewords, but for a sea that the one state which the noise writes is bound to fill.

    If only a cluster of that state lasts, it takes 1/p² steps or more to pile up, which no run
    could wait for. So that sea approaches its steady state from the other side.
    """
    seas, chances = uniform_seas(stored, size).states.copy(), noise.chances(stored.rule.states)
    for state in debris.lasting:
        if (chances[:, state] == 1).all() and len(stored.orbit.states) == 1:
            seas[stored.rule.readout[state]] = state
    return seas


def _hold_still(before: NDArray[np.float64], after: NDArray[np.float64], sites: int) -> bool:
    error = np.sqrt((before * (1 - before) + after * (1 - after)) / sites)
    return bool((np.abs(after - before) <= _SIGNIFICANT * error + _NEGLIGIBLE).all())
