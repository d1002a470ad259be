"""What becomes of each updated cell, drawn exactly from any distribution, from few random bits.

A fate below q is the state that noise writes. Fate q follows the rule, q+1 the second rule of a
mix, and q+2 leaves the cell as it is. Fifteen bits give the chances nearly; a few cells, found by
geometric gaps, are then drawn again from a distribution that makes up the difference.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.generator import fill_vectors, fill_words, uniform
from nca.engines.cpu.vectors import VECTOR_BYTES, inner, load, splat, store
from nca.engines.noise import Noise

FATES_AT_ONCE = 2048
SECOND, RESTS = 1, 2  # added to q
_BITS = 15
_DRAWS = 2**_BITS
_LOW_BITS = np.uint64(0x0001000100010001)  # of the four 16-bit fields of a word
_DRAWN_BITS = np.uint64(_DRAWS - 1) * _LOW_BITS


class FatePlan(NamedTuple):
    """How `fill_fates` draws. Each array has a row for each step of the noise's period."""

    # A fate is the number of edges that a cell's bits have reached. Each edge is held as what it
    # lacks to 2^15, in all fields of a word: a sum with the bits then carries into the sixteenth.
    edges: NDArray[np.uint64]
    redrawn: NDArray[np.float64]  # the chance that a cell is drawn again
    remainder: NDArray[np.float64]  # for such a cell, the chance of each fate or a lower one


@lru_cache(maxsize=1024)
def fate_plan(noise: Noise, states: int, alpha: float, mixing: bool) -> FatePlan:
    """The plan for a rule of this many `states`, which is `mixing` if any of its steps is a mix."""
    written = alpha * noise.p * noise.chances(states)
    spared = alpha * (1 - noise.p)
    others = [spared / 2, spared / 2] if mixing else [spared, 0]
    chances = np.hstack([written, np.tile([*others, 1 - alpha], (len(written), 1))])
    chances /= chances.sum(axis=1, keepdims=True)
    widths = np.floor(chances * _DRAWS)
    commonest = np.arange(len(chances)), chances.argmax(axis=1)
    lacking = chances - widths / _DRAWS
    lacking[commonest] = 0
    widths[commonest] += _DRAWS - widths.sum(axis=1)
    # Only the commonest fate is drawn too often, and by as much as the others lack.
    redrawn = lacking.sum(axis=1) * _DRAWS / widths[commonest]
    remainder = lacking + redrawn[:, None] * widths / _DRAWS
    remainder[commonest] = 0
    summed = remainder.cumsum(axis=1)
    summed /= np.where(redrawn > 0, summed[:, -1], 1)[:, None]
    above = (_DRAWS - widths.cumsum(axis=1)).astype(np.uint64)
    return FatePlan(np.ascontiguousarray(above[:, above.any(axis=0)] * _LOW_BITS), redrawn, summed)


@inner
def fill_fates(
    plan: FatePlan,
    time: int,
    state: NDArray[np.uint64],
    words: NDArray[np.uint64],
    draws: NDArray[np.uint8],
    fates: NDArray[np.uint8],
    cells: int,
) -> None:
    """Draw the first `cells` of `fates` for step `time`, and some more to fill the last vector.

    `words` is scratch, and so is `draws`, of two bytes a fate.
    """
    step = time % len(plan.edges)
    fill_vectors(state, draws, 2 * -(-cells // VECTOR_BYTES))
    for first in range(0, cells, VECTOR_BYTES):
        even = load(draws, 2 * first) & _DRAWN_BITS
        odd = load(draws, 2 * first + VECTOR_BYTES) & _DRAWN_BITS
        even_fates = odd_fates = splat(0)
        for fate in range(plan.edges.shape[1]):
            edge = plan.edges[np.uint64(step), fate]
            even_fates = even_fates + ((even + edge) >> _BITS & _LOW_BITS)
            odd_fates = odd_fates + ((odd + edge) >> _BITS & _LOW_BITS)
        store(fates, first, even_fates | odd_fates << 8)
    at = -1.0
    while plan.redrawn[step] > 0:
        fill_words(state, words, 2)
        at += 1 + np.floor(np.log1p(-uniform(words[0])) / np.log1p(-plan.redrawn[step]))
        if at >= cells:
            break
        fate = 0
        while plan.remainder[step, fate] <= uniform(words[1]):
            fate += 1
        fates[np.int64(at)] = fate
