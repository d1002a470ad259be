"""NumPy's generator PCG64 in torch, so that a device draws the numbers that the host would.

Its state s steps to a·s + c modulo 2^128 (O'Neill, 2014). After n steps it is s + Gₙ·d, where d is
the first step's change and Gₙ = 1 + a + … + aⁿ⁻¹. So all words of many generators follow at once
from one table of Gₙ. A number of 128 bits is a pair of 64-bit integers, whose arithmetic wraps.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, repeat

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from nca.training.noise import DRAWS_A_WORD, LEVELS
from nca.training.transfer import sent

_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_MODULUS = 2**128
_SIGN = -(2**63)
_HALF = 2**32 - 1


def _pairs(numbers: Iterable[int]) -> NDArray[np.int64]:
    """The low and the high word (n, 2) of each number."""
    raw = b"".join(number.to_bytes(16, "little") for number in numbers)
    return np.frombuffer(raw, "<i8").reshape(-1, 2).astype(np.int64)


@lru_cache(4)
def _jumps(count: int, device: torch.device) -> Tensor:
    """G₁ to G_count, as low and high words (2, count)."""
    sums = accumulate(repeat(1, count), lambda total, _: (_MULTIPLIER * total + 1) % _MODULUS)
    return sent(_pairs(sums).T.copy(), device, torch.int64)


def reserve(rng: np.random.Generator, draws: int) -> NDArray[np.int64]:
    """Move `rng` past so many `draws`, and give the four words from which `uniform` makes them."""
    generator = rng.bit_generator
    assert isinstance(generator, np.random.PCG64)
    state, increment = (generator.state["state"][key] for key in ("state", "inc"))
    generator.advance(-(-draws // DRAWS_A_WORD))
    return _pairs([state, ((_MULTIPLIER - 1) * state + increment) % _MODULUS]).ravel()


def _upper_half(words: Tensor) -> Tensor:
    return words >> 32 & _HALF


def _high_product(left: Tensor, right: Tensor) -> Tensor:
    """The upper 64 bits of the product of two unsigned words."""
    a, b, c, d = _upper_half(left), left & _HALF, _upper_half(right), right & _HALF
    middle = a * d + _upper_half(b * d)
    return a * c + _upper_half(middle) + _upper_half(b * c + (middle & _HALF))


def uniform(
    reserved: Sequence[NDArray[np.int64]], draws: int, most: int, device: torch.device
) -> Tensor:
    """The first `draws` uniform numbers (S, draws) from each of S `reserved` places.

    `most` is the largest number of draws that the caller will ask for; it sizes the one table.
    """
    state_low, state_high, low, high = sent(np.stack(reserved), device, torch.int64).T[..., None]
    jump_low, jump_high = _jumps(-(-most // DRAWS_A_WORD), device)[:, : -(-draws // DRAWS_A_WORD)]
    new_low = jump_low * low + state_low
    carry = new_low ^ _SIGN < state_low ^ _SIGN  # an unsigned comparison
    new_high = _high_product(jump_low, low) + jump_low * high + jump_high * low + state_high + carry
    # The output is the two words' difference in bits, turned right by the state's top six bits.
    mixed, turn = new_high ^ new_low, new_high >> 58 & 63
    words = mixed >> turn & ~(-2 << 63 - turn) | mixed << (-turn & 63)
    levels = words.contiguous().view(torch.int16)[:, :draws].int() & LEVELS - 1
    return (levels.float() + 0.5) / LEVELS
