"""Try a two-channel rule against noises that know its hidden checkerboard.

The engines' noise is the same at every site, so this has a plain simulator of its own. It gives the
highest p at which a disc of a quarter of the side is gone after 8L steps. Sea and disc start as
checkerboards, aligned or not, and each symbol is the sea in turn.

    python scripts/patterned_noise.py record_states
"""

import argparse
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from nca import InputError, Rule
from nca.engines.islands import island
from nca.rules.neighbourhood import lattice_indices

_HIGHEST, _HALVINGS = 0.32, 6
_GONE = 0.02  # the share of wrong outputs that may be left beyond the sea's; the disc began as 0.06

# The hidden spin that a hit site is given, from the checkerboard and from the rule's own output.
Hidden = Callable[[NDArray, NDArray], NDArray | int]
NOISES: dict[str, list[Hidden]] = {
    "one state": [lambda board, own: 0, lambda board, own: 1],
    "a fixed checkerboard": [lambda board, own: board, lambda board, own: 1 - board],
    "the hidden spin that the rule gave": [lambda board, own: own],
}


def erases(rule: Rule, hidden: Hidden, p: float, size: int, rng: np.random.Generator) -> bool:
    """Whether every disc goes, and every sea stays, while noise writes the wrong visible spin."""
    board = np.indices((size, size)).sum(axis=0) % 2
    disc = island(size, "disc", (size / 4) ** 2) > 0
    for stored in (0, 1):
        sea = stored + 2 * board
        starts = [sea, *(np.where(disc, sea ^ change, sea) for change in (0b01, 0b11))]
        cells = np.array(starts, dtype=np.uint8)
        for _ in range(8 * size):
            outputs = rule.outputs(lattice_indices(cells, 2))
            written = 1 - stored + 2 * hidden(board, outputs >> 1)
            cells = np.where(rng.random(cells.shape) < p, written, outputs).astype(np.uint8)
            wrong = (outputs & 1 != stored).mean(axis=(1, 2))
            if wrong.max() > 0.5:
                return False
        if wrong.max() > wrong[0] + _GONE:
            return False
    return True


def edge(rule: Rule, hidden: Hidden, size: int, rng: np.random.Generator) -> float:
    """The p at which `erases` turns false, by bisection to a quarter of a percent."""
    low, high = 0.0, _HIGHEST
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if erases(rule, hidden, middle, size, rng) else (low, middle)
    return (low + high) / 2


def main() -> None:
    """Print the lowest edge of each kind of noise."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rule", help="a table of two channels whose first holds the bit")
    parser.add_argument("--size", type=int, default=64, choices=range(16, 513, 2), metavar="EVEN")
    given = parser.parse_args()
    try:
        rule = Rule.parse(given.rule)
    except InputError as error:
        parser.error(str(error))
    if not isinstance(rule, Rule) or rule.readout != (0, 1, 0, 1):
        parser.error(f"{given.rule} does not fit; give a table with the readout [0,1,0,1]")
    rng = np.random.default_rng(0)
    for name, kinds in NOISES.items():
        print(f"{name}: {min(edge(rule, hidden, given.size, rng) for hidden in kinds):.2%}")


if __name__ == "__main__":
    main()
