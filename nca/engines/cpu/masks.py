"""Random bit masks of any density, from few random words.

The first binary digits of a probability cost one random vector each. What they leave is made up
exactly by scattering a Poisson number of single bits, so a small probability needs no digits.
Masks come in pairs that share their random vectors: a site consults only one of the two.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.generator import fill_words, load_streams, sfc64, store_streams, uniform
from nca.engines.cpu.vectors import VECTOR_BYTES, inlined, inner, load, splat, store

BLOCK = 32  # vectors a mask
MASK_BYTES = BLOCK * VECTOR_BYTES
_MASK_BITS = 8 * MASK_BYTES
_MAX_DIGITS = 12
_MAX_MEAN, _MAX_SCATTERED = 96, 256  # the tail that is cut off weighs less than 1e-40
SCRATCH_WORDS = _MAX_SCATTERED // 4
_BITS_A_DIGIT = 24  # scattering this many bits takes as long as one more digit
_ONES = np.uint64(2**64 - 1)


class MaskPlan(NamedTuple):
    """How `fill_masks` makes a pair of masks."""

    digits: NDArray[np.uint64]  # (digits, 2), the last digit first, each as a word of equal bits
    inverted: NDArray[np.uint64]  # (2,); a mask denser than a half is made as its complement
    scattered: NDArray[np.float64]  # (2, _MAX_SCATTERED): the chance of at most n single bits


@lru_cache(maxsize=1024)
def mask_plan(first: float, second: float) -> MaskPlan:
    """The cheapest way to make a pair of masks whose bits are set with these probabilities."""
    asked = np.array([first, second], dtype=np.float64)
    wanted = np.minimum(asked, 1 - asked)
    scales = 2.0 ** np.arange(_MAX_DIGITS + 1)[:, None]
    numerators = np.floor(wanted * scales)
    means = _MASK_BITS * (np.log1p(-numerators / scales) - np.log1p(-wanted))
    costs = _BITS_A_DIGIT * np.arange(_MAX_DIGITS + 1) + means.sum(axis=1)
    count = int(np.argmin(np.where(means.max(axis=1) <= _MAX_MEAN, costs, np.inf)))
    digits = (numerators[count].astype(np.int64) >> np.arange(count)[:, None]) & 1
    mean = means[count][:, None]
    terms = np.hstack([np.exp(-mean), mean / np.arange(1, _MAX_SCATTERED)]).cumprod(axis=1)
    return MaskPlan(digits.astype(np.uint64) * _ONES, (asked > 0.5) * _ONES, terms.cumsum(axis=1))


@inlined
def _scatter(
    plan: MaskPlan,
    which: int,
    state: NDArray[np.uint64],
    words: NDArray[np.uint64],
    masks: NDArray[np.uint8],
) -> None:
    fill_words(state, words, 1)
    chance = uniform(words[0])
    count, stride = 0, _MAX_SCATTERED // 2
    while stride:
        count += stride * (plan.scattered[which, count + stride - 1] <= chance)
        stride //= 2
    fill_words(state, words, (count + 3) >> 2)
    for number in range(count):
        bit = (np.int64(words[np.uint64(number >> 2)]) >> 16 * (number & 3)) & (_MASK_BITS - 1)
        masks[np.uint64(which * MASK_BYTES + (bit >> 3))] |= np.uint8(1 << (bit & 7))


@inner
def fill_masks(
    plan: MaskPlan,
    state: NDArray[np.uint64],
    words: NDArray[np.uint64],
    masks: NDArray[np.uint8],
    vectors: int,
) -> None:
    """Make the first `vectors` vectors of both masks; the second starts at MASK_BYTES."""
    a, b, c, counter = load_streams(state)
    for at in range(0, vectors * VECTOR_BYTES, VECTOR_BYTES):
        first = second = splat(0)
        for digit in range(len(plan.digits)):
            word, a, b, c, counter = sfc64(a, b, c, counter)
            first = (first & word) | ((first | word) & plan.digits[digit, 0])
            second = (second & word) | ((second | word) & plan.digits[digit, 1])
        store(masks, at, first)
        store(masks, MASK_BYTES + at, second)
    store_streams(state, a, b, c, counter)
    for which in range(2):
        _scatter(plan, which, state, words, masks)
        if plan.inverted[which]:
            for vector in range(vectors):
                at = which * MASK_BYTES + vector * VECTOR_BYTES
                store(masks, at, load(masks, at) ^ _ONES)
