"""How the states of a site store symbols, and what every kind of rule says about that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from nca.display import Displayed
from nca.errors import InputError, require_integer, shown
from nca.rules.neighbourhood import OFFSETS, Offsets, radius_of

MAX_SYMBOLS = 256  # A site's state is one byte.


@dataclass(frozen=True)
class Code:
    """A lattice that is all in state `codewords[k]` stores symbol k; state s reads as `readout[s]`.

    Of two symbols, 0 is the spin −1 and 1 is the spin +1.

    Args:
        codewords: For each symbol, the state that stores it.
        readout: For each state, the symbol that it reads as.
    """

    codewords: tuple[int, ...]
    readout: tuple[int, ...]

    def __post_init__(self) -> None:
        codewords = _whole_numbers("codewords", self.codewords, MAX_SYMBOLS - 1)
        readout = _whole_numbers("readout", self.readout, len(codewords) - 1)
        if not all(word < len(readout) and readout[word] == k for k, word in enumerate(codewords)):
            raise InputError(
                f"codewords={list(codewords)} do not fit readout={shown(list(readout))}; "
                "give each symbol a state of its own that reads as that symbol"
            )
        if len(readout) == 2 and codewords != (0, 1):
            raise InputError("a rule of two states has the codewords [0,1]; leave them out")
        object.__setattr__(self, "codewords", codewords)
        object.__setattr__(self, "readout", readout)

    @staticmethod
    def of(
        states: int, codewords: Sequence[int] | None = None, readout: Sequence[int] | None = None
    ) -> Code:
        """Make a code, with defaults for what is not given.

        Args:
            states: The number of states of a site, from 2 to 256.
            codewords: The state that stores each symbol. By default 2^c states are c channels that
                all store one bit, and any other states are each a symbol.
            readout: The symbol that each state reads as. By default a state that is no codeword
                reads as the first codeword that shares its lowest bit, the visible one.

        Returns:
            The code.
        """
        require_integer("states", states, 2, MAX_SYMBOLS)
        if codewords is None:
            codewords = (0, states - 1) if states.bit_count() == 1 else range(states)
        words = _whole_numbers("codewords", codewords, states - 1)
        if len(set(words)) < len(words):
            raise InputError(f"codewords={list(words)} repeat a state; give each symbol its own")
        if readout is None:
            by_bit = {word & 1: k for k, word in reversed(list(enumerate(words)))}
            readout = [
                words.index(state) if state in words else by_bit.get(state & 1, 0)
                for state in range(states)
            ]
        code = Code(words, _whole_numbers("readout", readout, len(words) - 1))
        if len(code.readout) != states:
            raise InputError(f"readout={shown(readout)} does not fit; give {states} symbols")
        return code

    @property
    def plain(self) -> bool:
        """Whether this is the default code of c channels: one bit, read in the visible channel."""
        states = len(self.readout)
        return states.bit_count() == 1 and self == Code.of(states)

    def dual(self) -> Code:
        """The code with the order of its states, and that of its symbols, reversed."""
        last_state, last_symbol = len(self.readout) - 1, len(self.codewords) - 1
        words = tuple(last_state - word for word in reversed(self.codewords))
        readout = tuple(last_symbol - symbol for symbol in reversed(self.readout))
        return Code(words, readout)

    @property
    def self_dual(self) -> bool:
        """Whether reversing the order of the states reverses that of the symbols."""
        return self == self.dual()

    @property
    def mark(self) -> bytes:
        """What a rule's digest takes from its code. Plain codes add nothing, as in format 1."""
        return b"" if self.plain else repr((self.codewords, self.readout)).encode()


def _whole_numbers(name: str, values: object, highest: int) -> tuple[int, ...]:
    listed = list(values) if hasattr(values, "__iter__") and not isinstance(values, str) else []
    if not 2 <= len(listed) <= MAX_SYMBOLS:
        raise InputError(f"{name}={shown(values)} is not possible; give 2 to {MAX_SYMBOLS} numbers")
    for value in listed:
        require_integer(name, value, 0, highest)
    return tuple(int(value) for value in listed)


class Coded(Displayed):
    """What follows from the `code` and the `offsets` of a rule of any kind."""

    code: Code
    offsets: Offsets

    @property
    def radius(self) -> int:
        """How far the rule reads: the largest |x| or |y| of its offsets, and at least 1."""
        return radius_of(self.offsets)

    @property
    def mark(self) -> bytes:
        """What a digest takes from the code and the offsets. The defaults add nothing."""
        return self.code.mark + (b"" if self.offsets == OFFSETS else repr(self.offsets).encode())

    def facts(self) -> dict[str, str]:
        """The kind of rule, and how it stores its symbols."""
        kind = next(one.__name__ for one in type(self).__mro__ if not one.__name__.startswith("_"))
        found = {kind: f"{self.symbols} symbols in {self.states} states"}
        if self.states > 2:
            found |= {"codewords": str(list(self.codewords)), "readout": str(list(self.readout))}
        return found

    @property
    def states(self) -> int:
        """q, the number of states of a site."""
        return len(self.code.readout)

    @property
    def channels(self) -> int:
        """The bits that a site's state takes: 1, or more with hidden channels or more symbols."""
        return (self.states - 1).bit_length()

    @property
    def symbols(self) -> int:
        """How many different symbols the rule is meant to store."""
        return len(self.code.codewords)

    @property
    def codewords(self) -> tuple[int, ...]:
        """The uniform state that stores each symbol."""
        return self.code.codewords

    @property
    def readout(self) -> tuple[int, ...]:
        """The symbol that each state reads as."""
        return self.code.readout
