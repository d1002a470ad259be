"""Words of 32 independent random bits, each set with an exact chance, from few random numbers.

A chance is a 62-bit fraction. A cell is decided in up to three stages, and few get past the first.

1. The cell tosses up to seven coins, which are its bit in seven random words. If toss k is the
   first to show 0, which has the probability 2^−k, the cell takes binary digit k of its chance.
   This is the sampler of Knuth and Yao (1976), and it leaves one cell in 128 undecided.
2. The eighth word holds three numbers of ten bits. The word's first three undecided cells each
   compare one of them with the next ten digits.
3. A cell that met a tie, or came too late for a number, compares a fresh long number with all the
   digits that remain.

Philox4x32-10 gives four words a call. Its key is the ensemble's, and its counter is (word of the
lattice, replica, step, call), in 32, 32, 56 and 8 bits. `plain_bits` says all this in plain Python.
"""

from collections.abc import Sequence

import triton
import triton.language as tl

from nca.engines.triton.packs import UNIFORM_BITS

TOSSES = tl.constexpr(7)
SHORT_NUMBERS = tl.constexpr(3)
SHORT_BITS = tl.constexpr(10)
_REST_BITS = tl.constexpr(UNIFORM_BITS.value - TOSSES.value)
_SHORT_MASK = tl.constexpr(2**SHORT_BITS.value - 1)
_REST_MASK = tl.constexpr(2**_REST_BITS.value - 1)
CHANCE_WORDS = tl.constexpr(TOSSES.value + 3)

# The first call of each purpose. A word takes two calls, and at most one more for each cell.
FLIPS = tl.constexpr(0)
CHOICES = tl.constexpr(64)
COINS = tl.constexpr(128)


def chance_words(chance: int) -> list[int]:
    """A 62-bit fraction as the `CHANCE_WORDS` words that `draw_bits` reads.

    They are a word of equal bits for each leading digit, the next ten digits, and all the digits
    after the leading ones in two words. The chance 1 is written as 0.111… with a full rest.
    """
    leading = min(chance >> _REST_BITS.value, 2**TOSSES.value - 1)
    rest = chance - (leading << _REST_BITS.value)
    digits = [int(digit) * (2**32 - 1) for digit in f"{leading:0{TOSSES.value}b}"]
    return [*digits, rest >> (_REST_BITS.value - SHORT_BITS.value), *divmod(rest, 2**32)]


@triton.jit
def load_chance(words: tl.tensor) -> tl.tuple:
    """The `chance_words` at this address."""
    loaded: tl.tuple = ()
    for place in tl.static_range(CHANCE_WORDS):
        loaded += (tl.load(words + place).to(tl.uint32),)
    return loaded


@triton.jit
def random_words(stream: tl.tuple, step: tl.tensor, word: tl.tensor, call: tl.tensor) -> tl.tuple:
    """Four random words. A `stream` is the ensemble's key and the replica's number within it.

    This is `tl.philox`, but with one wide product where that takes two instructions for its halves.
    """
    key0, key1 = stream[0].to(tl.uint32), (stream[0] >> 32).to(tl.uint32)
    a, b = tl.broadcast(word.to(tl.uint32), stream[1].to(tl.uint32))
    c, d = step.to(tl.uint32), (step.to(tl.uint64) >> 32).to(tl.uint32) << 8 | call
    for _round in tl.static_range(10):
        first, second = a.to(tl.uint64) * 0xD2511F53, c.to(tl.uint64) * 0xCD9E8D57
        a, b = (second >> 32).to(tl.uint32) ^ b ^ key0, second.to(tl.uint32)
        c, d = (first >> 32).to(tl.uint32) ^ d ^ key1, first.to(tl.uint32)
        key0 = tl.add(key0, 0x9E3779B9, sanitize_overflow=False)
        key1 = tl.add(key1, 0xBB67AE85, sanitize_overflow=False)
    return a, b, c, d


@triton.jit
def select(condition: tl.tensor, where_set: tl.tensor, where_clear: tl.tensor) -> tl.tensor:
    """Each bit from `where_set` where `condition` has a 1, and else from `where_clear`."""
    # The interpreter of Triton 3.7 has no ~ for unsigned words.
    return (condition & where_set) | ((condition ^ 0xFFFFFFFF) & where_clear)


@triton.jit
def _lowest_bit(bits: tl.tensor) -> tl.tensor:
    return bits & (-bits.to(tl.int32)).to(tl.uint32)


@triton.jit
def _joined(high: tl.tensor, low: tl.tensor) -> tl.tensor:
    return high.to(tl.uint64) << 32 | low.to(tl.uint64)


@triton.jit
def draw_bits(
    stream: tl.tuple,
    step: tl.tensor,
    word: tl.tensor,
    cells: tl.tensor,
    kinds: tl.tensor,
    if_set: tl.tuple,
    if_clear: tl.tuple,
    PURPOSE: tl.constexpr,
) -> tl.tensor:
    """Random bits for the `cells` of each word; the other bits of the result mean nothing.

    A bit is set with the chance `if_set` where `kinds` has a 1, and with `if_clear` elsewhere.
    """
    tosses = random_words(stream, step, word, PURPOSE)
    tosses += random_words(stream, step, word, PURPOSE + 1)
    bits, undecided = tl.full(cells.shape, 0, tl.uint32), cells
    for toss in tl.static_range(TOSSES - 1, -1, -1):
        bits = select(tosses[toss], bits, select(kinds, if_set[toss], if_clear[toss]))
        undecided &= tosses[toss]

    tied = tl.full(cells.shape, 0, tl.uint32)
    for place in tl.static_range(SHORT_NUMBERS):
        cell = _lowest_bit(undecided)
        number = tosses[TOSSES] >> (place * SHORT_BITS) & _SHORT_MASK
        digits = tl.where((kinds & cell) != 0, if_set[TOSSES], if_clear[TOSSES])
        bits = tl.where(number < digits, bits | cell, bits)
        tied = tl.where(number == digits, tied | cell, tied)
        undecided ^= cell

    undecided |= tied
    call = tl.full((), PURPOSE + 2, tl.uint32)
    while tl.max(undecided) != 0:
        cell = _lowest_bit(undecided)
        rest = tl.where(
            (kinds & cell) != 0,
            _joined(if_set[TOSSES + 1], if_set[TOSSES + 2]),
            _joined(if_clear[TOSSES + 1], if_clear[TOSSES + 2]),
        )
        rest = tl.where((tied & cell) != 0, rest << SHORT_BITS & _REST_MASK, rest)
        fresh = random_words(stream, step, word, call)
        below = _joined(fresh[0], fresh[1]) >> (64 - _REST_BITS) < rest
        bits = tl.where(below, bits | cell, bits)
        undecided ^= cell
        call += 1
    return bits


def plain_philox(key: int, counter: Sequence[int]) -> tuple[int, int, int, int]:
    """Philox4x32-10 in Python's integers: four random words from a key and four words."""
    (key1, key0), (a, b, c, d) = divmod(key % 2**64, 2**32), counter
    for _ in range(10):
        (high0, low0), (high1, low1) = divmod(0xD2511F53 * a, 2**32), divmod(0xCD9E8D57 * c, 2**32)
        a, b, c, d = high1 ^ b ^ key0, low1, high0 ^ d ^ key1, low0
        key0, key1 = (key0 + 0x9E3779B9) % 2**32, (key1 + 0xBB67AE85) % 2**32
    return a, b, c, d


def plain_words(stream: tuple[int, int], step: int, word: int, call: int) -> tuple[int, ...]:
    """What `random_words` gives for one word of a lattice."""
    return plain_philox(stream[0], (word, stream[1], step % 2**32, step >> 32 << 8 | call))


def plain_bits(
    stream: tuple[int, int], step: int, word: int, chances: Sequence[int], purpose: int
) -> list[bool]:
    """What `draw_bits` gives for one word, cell by cell, from the chance of each of its cells."""
    words = plain_words(stream, step, word, purpose) + plain_words(stream, step, word, purpose + 1)
    tosses, spare, width = words[: TOSSES.value], words[TOSSES.value], SHORT_BITS.value
    short_numbers = [(spare >> width * place) % 2**width for place in range(SHORT_NUMBERS.value)]
    calls = iter(range(purpose + 2, purpose + 2 + len(chances)))

    def decide(cell: int, chance: int) -> bool:
        digits = f"{chance:0{UNIFORM_BITS.value + 1}b}"[1:]
        for toss, digit in zip(tosses, digits, strict=False):
            if not toss >> cell & 1:
                return digit == "1"
        digits = digits[len(tosses) :]
        if short_numbers:
            number = short_numbers.pop(0)
            if number != int(digits[:width], 2):
                return number < int(digits[:width], 2)
            digits = digits[width:]
        high, low, *_ = plain_words(stream, step, word, next(calls))
        return high << 32 | low < int(digits.ljust(64, "0"), 2)

    certain = 2**UNIFORM_BITS.value
    return [decide(cell, chance) or chance == certain for cell, chance in enumerate(chances)]
