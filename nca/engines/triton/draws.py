"""Random numbers, made in the kernels by Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011).

The key is the ensemble's. The counter is (event, pack within the ensemble, 4·step + purpose), in
32, 32 and 64 bits; an event is a site of a synchronous step or an update of a sweep. So no counter
is used twice, and none depends on the rest of the batch or on the shape of a launch.
"""

import triton
import triton.language as tl

from nca.engines.triton.packs import CHOSEN_EDGE, COIN_EDGE, LANES, NOISE_EDGES, UNIFORM_BITS

_HIGH_WORDS = tl.constexpr(0)
_LOW_WORDS = tl.constexpr(1)
_ORDER = tl.constexpr(2)


@triton.jit
def _random_words(
    stream: tl.tuple, step: tl.tensor, event: tl.tensor, PURPOSE: tl.constexpr
) -> tl.tuple:
    """A `stream` is the ensemble's key and the pack's number within the ensemble."""
    event, serial = tl.broadcast(event.to(tl.uint32), stream[1].to(tl.uint32))
    draw = 4 * step + PURPOSE
    return tl.philox(stream[0], event, serial, draw.to(tl.uint32), (draw >> 32).to(tl.uint32))


@triton.jit
def _uniform(high: tl.tensor, low: tl.tensor) -> tl.tensor:
    bits = (high.to(tl.uint64) << 32) | low.to(tl.uint64)
    return (bits >> (64 - UNIFORM_BITS)).to(tl.int64)


@triton.jit
def draw_uniforms(stream: tl.tuple, step: tl.tensor, event: tl.tensor) -> tl.tuple:
    """A 62-bit number for each of a word's four cells.

    With 32 bits the rarer flip at p = 1e-6 could be off by more than 1% from η = 0.99 on.
    """
    high = _random_words(stream, step, event, _HIGH_WORDS)
    low = _random_words(stream, step, event, _LOW_WORDS)
    return (
        _uniform(high[0], low[0]),
        _uniform(high[1], low[1]),
        _uniform(high[2], low[2]),
        _uniform(high[3], low[3]),
    )


@triton.jit
def draw_noise(
    row: tl.tensor, stream: tl.tuple, step: tl.tensor, event: tl.tensor, MAX_CHANNELS: tl.constexpr
) -> tl.tuple:
    """Four words: the values that noise forces, and three masks.

    Those are of the cells that it hits, of idle ones, and of those that take a mix's second rule.
    """
    uniforms = draw_uniforms(stream, step, event)
    forced = tl.full(uniforms[0].shape, 0, tl.int32)
    hit = forced
    idle = forced
    second = forced
    for lane in tl.static_range(LANES):
        uniform = uniforms[lane]
        value = tl.full(uniform.shape, 0, tl.int32)
        for edge in tl.static_range(1 << MAX_CHANNELS):
            value += (uniform >= tl.load(row + NOISE_EDGES + edge)).to(tl.int32)
        is_hit = value < (1 << MAX_CHANNELS)
        forced |= tl.where(is_hit, value << (8 * lane), 0)
        hit |= tl.where(is_hit, 7 << (8 * lane), 0)
        idle |= tl.where(uniform >= tl.load(row + CHOSEN_EDGE), 7 << (8 * lane), 0)
        second |= tl.where(uniform >= tl.load(row + COIN_EDGE), 7 << (8 * lane), 0)
    return forced, hit, idle, second


@triton.jit
def _below(size: tl.tensor, high: tl.tensor, low: tl.tensor) -> tl.tensor:
    """The whole part of size · 0.high low."""
    carry = tl.umulhi(low, size.to(tl.uint32)).to(tl.uint64)
    return ((high.to(tl.uint64) * size.to(tl.uint64) + carry) >> 32).to(tl.int32)


@triton.jit
def draw_site(
    stream: tl.tuple, step: tl.tensor, event: tl.tensor, size_x: tl.tensor, size_y: tl.tensor
) -> tl.tuple:
    """The site (x, y), uniform on the lattice, of update number `event` in a sweep."""
    words = _random_words(stream, step, event, _ORDER)
    return _below(size_x, words[0], words[1]), _below(size_y, words[2], words[3])
