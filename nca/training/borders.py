"""Periodic lattices for the Numba kernels, padded with one site all round."""

from numpy.typing import NDArray

from nca.engines.cpu.vectors import inner


@inner
def wrap_border(padded: NDArray) -> None:
    """Fill the border with the sites that it stands for."""
    for x in range(1, len(padded) - 1):
        padded[x, 0], padded[x, -1] = padded[x, -2], padded[x, 1]
    for y in range(padded.shape[1]):
        padded[0, y], padded[-1, y] = padded[-2, y], padded[1, y]


@inner
def fold_border(padded: NDArray) -> None:
    """The transpose of `wrap_border`: move what fell on the border to those sites."""
    for y in range(padded.shape[1]):
        padded[-2, y] += padded[0, y]
        padded[1, y] += padded[-1, y]
        padded[0, y] = padded[-1, y] = 0
    for x in range(1, len(padded) - 1):
        padded[x, -2] += padded[x, 0]
        padded[x, 1] += padded[x, -1]
        padded[x, 0] = padded[x, -1] = 0
