"""How the work is cut into programs and launches. No cut changes a state."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from triton import cdiv, next_power_of_2


class Tile(NamedTuple):
    """A program works on `packs` lattices, and on `sites` sites of each at a time."""

    packs: int
    sites: int

    @property
    def words(self) -> int:
        """The words that a program holds at a time."""
        return self.packs * self.sites


# One word for each thread of an NVIDIA program; AMD's warps are twice as wide.
WIDE, NARROW = Tile(1, 256), Tile(8, 32)
THREADS = 256
_PROGRAMS_A_PROCESSOR = 8
# A program gets through about this many tiles in the time that a launch from Python takes.
_TILES_A_LAUNCH = 64
# Short launches keep a display's watchdog quiet and let Ctrl-C through.
_MAX_TILES_IN_A_ROW = 2**12
_MAX_WORDS_A_LAUNCH = 2**28
_INTERPRETED_WORDS = 2**16


@dataclass(frozen=True)
class Tiling:
    """`parts` programs share each lattice, and a launch takes at most `steps` steps."""

    tile: Tile
    parts: int
    steps: int

    def launches(self, every: int, records: int) -> Iterator[tuple[int, int, int, bool]]:
        """For each launch: steps a record, first record, records, and whether it counts spins."""
        if every <= self.steps:
            at_once = self.steps // max(every, 1)
            for record in range(0, records, at_once):
                yield every, record, min(at_once, records - record), True
        else:
            for record in range(records):
                for left in range(every, 0, -self.steps):
                    yield min(left, self.steps), record, 1, left <= self.steps


def gpu_tiling(update: str, packs: int, sites: int, processors: int) -> Tiling:
    """The cut of `packs` lattices of `sites` sites that keeps `processors` processors busy."""
    tile = WIDE if sites >= WIDE.sites else NARROW
    tiles = cdiv(sites, tile.sites)
    if update == "sync" and tiles > _TILES_A_LAUNCH:
        parts = min(tiles, cdiv(_PROGRAMS_A_PROCESSOR * processors, cdiv(packs, tile.packs)))
        if parts > 1:
            return Tiling(tile, parts, steps=1)
    steps = min(_MAX_TILES_IN_A_ROW // tiles, _MAX_WORDS_A_LAUNCH // (packs * sites))
    return Tiling(tile, parts=1, steps=max(steps, 1))


def interpreter_tiling(packs: int, sites: int) -> Tiling:
    """The interpreter pays for each operation and hardly for its size, so its tiles are large."""
    tile_sites = min(next_power_of_2(sites), _INTERPRETED_WORDS)
    tile_packs = min(next_power_of_2(packs), _INTERPRETED_WORDS // tile_sites)
    return Tiling(Tile(tile_packs, tile_sites), parts=1, steps=_MAX_TILES_IN_A_ROW)
