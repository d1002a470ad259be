"""Random numbers, made in the kernels by Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011).

The key is the ensemble's. The counter is (event, pack within the ensemble, 4·step + purpose), in
32, 32 and 64 bits; an event is a site of a synchronous step or an update of a sweep. So no counter
is used twice, and none depends on the rest of the batch or on the shape of a launch.
"""

import triton
import triton.language as tl

from nca.engines.triton.packs import (
    CHOSEN_EDGE,
    FIRST_PACK,
    KEY,
    LANES,
    NOISE_EDGES,
    UNIFORM_BITS,
)

_HIGH_WORDS = tl.constexpr(0)
_LOW_WORDS = tl.constexpr(1)
_ORDER = tl.constexpr(2)


@triton.jit
def _random_words(
    row: tl.tensor, pack: tl.tensor, step: tl.tensor, event: tl.tensor, PURPOSE: tl.constexpr
) -> tuple:
    serial = (pack - tl.load(row + FIRST_PACK)).to(tl.uint32)
    event, serial = tl.broadcast(event.to(tl.uint32), serial)
    draw = 4 * step + PURPOSE
    return tl.philox(
        tl.load(row + KEY), event, serial, draw.to(tl.uint32), (draw >> 32).to(tl.uint32)
    )


@triton.jit
def draw_noise(
    row: tl.tensor, pack: tl.tensor, step: tl.tensor, event: tl.tensor, MAX_CHANNELS: tl.constexpr
) -> tuple:
    """Three words: the values that noise forces, and masks of the cells it hits and of idle ones.

    Each cell has a 62-bit number of its own: with 32 bits the rarer flip at p = 1e-6 would be off
    by more than 1% from η = 0.99 on.
    """
    high = _random_words(row, pack, step, event, _HIGH_WORDS)
    low = _random_words(row, pack, step, event, _LOW_WORDS)
    forced = tl.full(high[0].shape, 0, tl.int32)
    hit = forced
    idle = forced
    for lane in tl.static_range(LANES):
        bits = (high[lane].to(tl.uint64) << 32) | low[lane].to(tl.uint64)
        uniform = (bits >> (64 - UNIFORM_BITS)).to(tl.int64)
        value = tl.full(uniform.shape, 0, tl.int32)
        for edge in tl.static_range(1 << MAX_CHANNELS):
            value += (uniform >= tl.load(row + NOISE_EDGES + edge)).to(tl.int32)
        is_hit = value < (1 << MAX_CHANNELS)
        forced |= tl.where(is_hit, value << (8 * lane), 0)
        hit |= tl.where(is_hit, 7 << (8 * lane), 0)
        idle |= tl.where(uniform >= tl.load(row + CHOSEN_EDGE), 7 << (8 * lane), 0)
    return forced, hit, idle


@triton.jit
def _below(size: tl.tensor, high: tl.tensor, low: tl.tensor) -> tl.tensor:
    """The whole part of size · 0.high low."""
    carry = tl.umulhi(low, size.to(tl.uint32)).to(tl.uint64)
    return ((high.to(tl.uint64) * size.to(tl.uint64) + carry) >> 32).to(tl.int32)


@triton.jit
def draw_site(
    row: tl.tensor,
    pack: tl.tensor,
    step: tl.tensor,
    event: tl.tensor,
    size_x: tl.tensor,
    size_y: tl.tensor,
) -> tuple:
    words = _random_words(row, pack, step, event, _ORDER)
    return _below(size_x, words[0], words[1]), _below(size_y, words[2], words[3])
