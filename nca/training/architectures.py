"""The shapes that a network can have. `model.architecture` names one of them."""

from collections.abc import Callable
from typing import NamedTuple


class HiddenLayer(NamedTuple):
    """A linear map and the activation; a residual layer adds that to its input."""

    width: int
    residual: bool = False


def mlp(width: int, depth: int) -> list[HiddenLayer]:
    """`depth` layers of `width` units."""
    return [HiddenLayer(width)] * depth


def residual(width: int, depth: int) -> list[HiddenLayer]:
    """A layer that widens the input, then `depth` layers with skip connections."""
    return [HiddenLayer(width), *[HiddenLayer(width, residual=True)] * depth]


ARCHITECTURES: dict[str, Callable[[int, int], list[HiddenLayer]]] = {
    "mlp": mlp,
    "residual": residual,
}
