"""Random words: Chris Doty-Humphrey's SFC64, as in NumPy, one stream at a time or eight abreast."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.vectors import inlined

STREAMS = 9  # eight for the words of a vector, then one for single words
_SINGLE = 32


def generator_state(entropy: np.random.SeedSequence) -> NDArray[np.uint64]:
    """Four vectors (a, b, c, counter) of the eight streams, then the four words of the ninth."""
    words = entropy.generate_state(4 * STREAMS, np.uint64)
    words[24:32] = words[-1] = 1
    return words


@inlined
def sfc64(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any, Any]:
    """The output and the next state, for words and vectors alike."""
    output = a + b + counter
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    return (
        output,
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        turned + output,
        counter + np.uint64(1),
    )


@inlined
def next_word(state: NDArray[np.uint64]) -> np.uint64:
    at = _SINGLE
    output, state[at], state[at + 1], state[at + 2], state[at + 3] = sfc64(
        state[at], state[at + 1], state[at + 2], state[at + 3]
    )
    return output


@inlined
def next_uniform(state: NDArray[np.uint64]) -> float:
    return np.int64(next_word(state) >> np.uint64(11)) * 2.0**-53


@inlined
def next_site(state: NDArray[np.uint64], size_x: int, size_y: int) -> tuple[Any, Any]:
    word, half = next_word(state), np.uint64(32)
    x = ((word >> half) * np.uint64(size_x)) >> half
    y = ((word & np.uint64(0xFFFFFFFF)) * np.uint64(size_y)) >> half
    return np.int64(x), np.int64(y)
