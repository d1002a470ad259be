"""Islands of wrong spins: the one definition of their shapes, for training and for measuring."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nca.errors import require_choice

OUTLINES = ("rectangle", "ellipse")
# name: (outline, tilt in radians, length over width)
SHAPES = {
    "square": ("rectangle", 0.0, 1.0),
    "diamond": ("rectangle", math.pi / 4, 1.0),
    "disc": ("ellipse", 0.0, 1.0),
    "tilted_square": ("rectangle", math.pi / 8, 1.0),
    "tilted_bar": ("rectangle", -math.pi / 6, 2.0),
    "tilted_ellipse": ("ellipse", math.pi / 3, 2.0),
}


def island_masks(
    shape: tuple[int, int], elliptic: ArrayLike, half_axes: ArrayLike, tilt: ArrayLike
) -> NDArray[np.bool_]:
    """Masks (n, X, Y) of n centred islands, from arrays of shapes (n,), (n, 2) and (n,)."""
    # The small shift keeps sites off the edges, where rounding would decide.
    x = (np.arange(shape[0]) - (shape[0] - 1) / 2 + 1e-3)[:, None]
    y = (np.arange(shape[1]) - (shape[1] - 1) / 2 + 2e-3)[None, :]
    angle = np.reshape(tilt, (-1, 1, 1))
    axes = np.reshape(half_axes, (-1, 2, 1, 1))
    along = np.abs(x * np.cos(angle) + y * np.sin(angle)) / axes[:, 0]
    across = np.abs(y * np.cos(angle) - x * np.sin(angle)) / axes[:, 1]
    rounded = np.reshape(elliptic, (-1, 1, 1))
    return np.where(rounded, along**2 + across**2, np.maximum(along, across)) < 1


def island(size: int, shape: str, area: float, sign: int = 1) -> NDArray[np.int8]:
    """A square lattice with one island at its centre.

    Args:
        size: The lattice's side, in sites.
        shape: "square", "diamond", "disc", "tilted_square", "tilted_bar" or "tilted_ellipse".
        area: The island's area, in sites. It is met as nearly as the lattice allows.
        sign: The island's spin, +1 or −1. The sea has the other.

    Returns:
        The spins ±1, of shape (size, size).

    Examples:
        >>> int((island(12, "square", 16) > 0).sum())
        16
    """
    require_choice("shape", shape, SHAPES)
    outline, tilt, aspect = SHAPES[shape]
    elliptic = outline == "ellipse"
    width = math.sqrt(area / (aspect * (math.pi if elliptic else 4)))
    mask = island_masks((size, size), elliptic, (aspect * width, width), tilt)[0]
    return np.where(mask, sign, -sign).astype(np.int8)


def vortex_pair(size: int, area: float, direction: float) -> NDArray[np.float64]:
    """A vortex and an antivortex at the two ends of a centred disc's diameter.

    The angle is 0 outside the disc, and makes one full turn on any path across that diameter.

    Args:
        size: The lattice's side, in sites.
        area: The disc's area, in sites.
        direction: The diameter's direction, from one vortex to the other, in radians.

    Returns:
        The angle of each site as a share of a full turn, from 0 to 1, of shape (size, size).
    """
    # As in `island_masks`, a small shift keeps sites off the edge and off the vortices.
    steps = np.arange(size) - (size - 1) / 2
    sites = (steps[:, None] + 1e-3) + 1j * (steps[None, :] + 2e-3)
    sites = sites * np.exp(-1j * direction) / math.sqrt(area / math.pi)
    # The two ends are seen under a right angle from the disc's edge, by Thales' theorem.
    turns = np.angle((1 - sites) / (1 + sites)) / math.pi + 0.5
    return np.where(np.abs(sites) < 1, turns, 0.0)


def uniform(size: int, sign: int) -> NDArray[np.int8]:
    """A size×size lattice of `sign`."""
    return np.full((size, size), sign, dtype=np.int8)
