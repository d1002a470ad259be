"""Which symbol a lattice holds, from the share of its sites that read as each."""

import numpy as np
from numpy.typing import NDArray


def misread(shares: NDArray, symbol: int) -> NDArray[np.float64]:
    """The chance that `shares` (…, symbols) are not read as `symbol`; a tie is settled by lot."""
    leading = shares == shares.max(axis=-1, keepdims=True)
    return 1 - leading[..., symbol] / leading.sum(axis=-1)


def is_lost(shares: NDArray, symbols: NDArray | int) -> NDArray[np.bool_]:
    """Whether, in `shares` (…, replicas, symbols), another is as common as a replica's own."""
    own = shares[..., np.arange(shares.shape[-2]), symbols]
    # Symbol by symbol, as NumPy is slow to sum along a short last axis.
    return np.greater(sum(share >= own for share in np.moveaxis(shares, -1, 0)), 1)
