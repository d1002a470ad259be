"""Islands that a rule never erases without noise. Each one proves that the rule is no eroder."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nca import Ensemble, Simulation
from nca.rules import AnyRule
from nca.rules.composite import require_binary_table

MAX_SIDE = 8
_SIZE = 48
_SETTLE = 32
_MAX_PERIOD = 12


@dataclass(frozen=True, eq=False)
class PermanentIsland:
    """A pattern that recurs for ever in a uniform sea, perhaps in another place.

    Attributes:
        sign: The island's spin, +1 or −1.
        cells: `cells[x, y]` is True on the island, within its bounding box.
        period: The steps after which it recurs.
    """

    sign: int
    cells: NDArray[np.bool_]
    period: int

    def __str__(self) -> str:
        """The rows from the top, with # for the island."""
        return "/".join("".join(".#"[int(cell)] for cell in row) for row in self.cells.T[::-1])


def permanent_islands(rule: AnyRule, *, engine: str = "auto") -> list[PermanentIsland]:
    """Find what stays for ever of rectangles up to 8 sites a side, under synchronous updates.

    Args:
        rule: A binary table on the 3×3 block.
        engine: As in `nca.simulate`.

    Returns:
        The different islands, the smallest first. A sign is skipped where the uniform sea of the
        other is not fixed.
    """
    rule = require_binary_table(rule, "the proof by a pattern that recurs")
    found: dict[tuple[int, str], PermanentIsland] = {}
    sides = np.arange(_SIZE) < np.arange(1, MAX_SIDE + 1)[:, None]
    rectangles = (sides[:, None, :, None] & sides[None, :, None, :]).reshape(-1, _SIZE, _SIZE)
    for sign, seen_from_sea in ((1, rule), (-1, rule.dual())):
        if seen_from_sea.table[0]:
            continue
        starts = Ensemble(rule, np.where(rectangles, sign, -sign), replicas=len(rectangles))
        simulation = Simulation([starts], engine=engine)
        simulation.advance(_SETTLE)
        frames = []
        for _ in range(_MAX_PERIOD + 1):
            simulation.advance(1)
            frames.append(simulation.spins() == sign)
        for life in np.stack(frames, axis=1):
            if island := _recurring(life, sign):
                found[sign, str(island)] = island
    return sorted(found.values(), key=lambda island: (island.cells.sum(), island.sign, str(island)))


def _recurring(life: NDArray[np.bool_], sign: int) -> PermanentIsland | None:
    phases: list[PermanentIsland] = []
    for frame in life:
        cells = _cropped(frame)
        if cells is None:
            return None
        if phases and np.array_equal(cells, phases[0].cells):
            return PermanentIsland(sign, min(phases, key=str).cells, len(phases))
        phases.append(PermanentIsland(sign, cells, 0))
    return None


def _cropped(frame: NDArray[np.bool_]) -> NDArray[np.bool_] | None:
    """The island in its box; None if it is gone, or so wide that it may feel the torus."""
    if not frame.any():
        return None
    for axis in (0, 1):
        used = np.flatnonzero(frame.any(axis=1 - axis))
        gaps = np.diff(used, append=used[0] + _SIZE)
        if gaps.max() <= _SIZE // 2:
            return None
        first = used[gaps.argmax()] + gaps.max()
        frame = frame.take(first + np.arange(_SIZE - gaps.max() + 1), axis=axis, mode="wrap")
    return frame
