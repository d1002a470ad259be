"""Random words: Chris Doty-Humphrey's SFC64, as in NumPy, one stream at a time or eight abreast."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.vectors import VECTOR_BYTES, inlined, inner, load, splat, store

STREAMS = 9  # eight for the words of a vector, then one for single words


def generator_state(entropy: np.random.SeedSequence) -> NDArray[np.uint64]:
    """Four vectors (a, b, c, counter) of the eight streams, then the four words of the ninth."""
    words = entropy.generate_state(4 * STREAMS, np.uint64).astype(np.uint64, copy=False)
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
def fill_words(state: NDArray[np.uint64], words: NDArray[np.uint64], count: int) -> None:
    """Draw the first `count` of `words` from the ninth stream."""
    a, b, c, counter = state[32], state[33], state[34], state[35]
    for at in range(count):
        words[at], a, b, c, counter = sfc64(a, b, c, counter)
    state[32], state[33], state[34], state[35] = a, b, c, counter


@inlined
def load_streams(state: NDArray[np.uint64]) -> tuple[Any, Any, Any, Any]:
    """The eight streams, for `sfc64`. They count alike, and one counter saves vector registers."""
    return load(state, 0), load(state, 64), load(state, 128), state[24]


@inlined
def store_streams(state: NDArray[np.uint64], a: Any, b: Any, c: Any, counter: np.uint64) -> None:
    """Put back what `load_streams` gave."""
    store(state, 0, a)
    store(state, 64, b)
    store(state, 128, c)
    store(state, 192, splat(counter))


@inner
def fill_vectors(state: NDArray[np.uint64], room: NDArray, vectors: int) -> None:
    """Fill the start of `room` with random vectors from the eight streams."""
    a, b, c, counter = load_streams(state)
    for at in range(0, vectors * VECTOR_BYTES, VECTOR_BYTES):
        vector, a, b, c, counter = sfc64(a, b, c, counter)
        store(room, at, vector)
    store_streams(state, a, b, c, counter)


@inlined
def uniform(word: np.uint64) -> float:
    """A random word as a number from 0 to under 1."""
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@inlined
def site(word: np.uint64, size_x: int, size_y: int) -> tuple[Any, Any]:
    """A random word as a site (x, y)."""
    half = np.uint64(32)
    x = ((word >> half) * np.uint64(size_x)) >> half
    y = ((word & np.uint64(0xFFFFFFFF)) * np.uint64(size_y)) >> half
    return np.int64(x), np.int64(y)


@inlined
def around(at: int, size: int) -> tuple[int, int, int]:
    """A coordinate between its two neighbours on a ring."""
    return at - 1 + size * (at == 0), at, (at + 1) * (at + 1 < size)
