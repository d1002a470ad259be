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

# Lattices of bits have few words, so their programs are smaller.
WIDE_BITS, NARROW_BITS = Tile(1, 128), Tile(8, 16)
BIT_THREADS = 128
_STRIPS_A_PROCESSOR = 4
# An estimate, from a launch of 25 µs and from four programs of 460 instructions a tile on each
# processor. `python -m benchmarks.device` shows what a change of it does on a real GPU.
_BIT_TILES_A_LAUNCH = 12
_MAX_TILE_WIDTH = 16  # A tile holds whole rows of this width, and few of its threads are left over.


@dataclass(frozen=True)
class Tiling:
    """`parts` programs share each lattice, and a launch takes at most `steps` steps."""

    tile: Tile
    parts: int
    steps: int

    @property
    def halo(self) -> int:
        """The rows that a program of `bit_steps` needs on either side of its strip."""
        return self.steps if self.parts > 1 else 0

    def programs(self, packs: int) -> int:
        """The programs of a launch for this many lattices."""
        return cdiv(packs, self.tile.packs) * self.parts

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
    return _whole_lattices(tile, packs, sites)


def _whole_lattices(tile: Tile, packs: int, words: int) -> Tiling:
    tiles = cdiv(words, tile.sites)
    steps = min(_MAX_TILES_IN_A_ROW // tiles, _MAX_WORDS_A_LAUNCH // (packs * words))
    return Tiling(tile, parts=1, steps=max(steps, 1))


def gpu_bit_tiling(replicas: int, rows: int, width: int, processors: int) -> Tiling:
    """The cut of lattices of bits, of `rows` rows of `width` words, that keeps a GPU busy.

    Too few lattices are cut into strips. A halo is work done twice, but by processors that would
    be idle, and it is just deep enough for a launch to outlast the time that Python takes for one.
    """
    words = rows * width
    tile = WIDE_BITS if 2 * words > WIDE_BITS.sites else NARROW_BITS
    wanted = cdiv(_STRIPS_A_PROCESSOR * processors, cdiv(replicas, tile.packs))
    strip = cdiv(rows, wanted)
    if cdiv(rows, strip) < wanted:
        strip = max(1, rows // wanted)
    # The last step of a launch takes the strip alone, and each before it a row more on both sides.
    halo = tiles = 0
    while tiles < _BIT_TILES_A_LAUNCH:
        tiles += cdiv((strip + 2 * halo) * width, tile.sites)
        halo += 1
    quicker = tiles < halo * cdiv(words, tile.sites)
    if quicker and strip + 2 * halo <= rows:
        return Tiling(tile, cdiv(rows, strip), steps=halo)
    return _whole_lattices(tile, replicas, words)


def tile_width(width: int, tile: Tile) -> int:
    """How many words of a row of `width` words a tile of `bit_steps` takes at a time."""
    return cdiv(width, cdiv(width, min(tile.sites, _MAX_TILE_WIDTH)))


def interpreter_tiling(packs: int, sites: int) -> Tiling:
    """The interpreter pays for each operation and hardly for its size, so its tiles are large."""
    tile_sites = min(next_power_of_2(sites), _INTERPRETED_WORDS)
    tile_packs = min(next_power_of_2(packs), _INTERPRETED_WORDS // tile_sites)
    return Tiling(Tile(tile_packs, tile_sites), parts=1, steps=_MAX_TILES_IN_A_ROW)
