"""The time that an epoch of the paper's recipe would take if it were only its multiply-adds."""

import time

import numba
import numpy as np
from numpy.typing import NDArray

from nca.engines.cpu.vectors import VECTOR_BYTES, load, store
from nca.training.kernels.lanes import LANES, add, multiply_add
from nca.training.settings import Settings

_CHAINS = 6  # independent sums, enough to keep two units of four cycles' latency busy with AVX2
_ROUNDS = 2_000_000


@numba.njit
def _spin(numbers: NDArray[np.float32], rounds: int) -> None:
    a, b, c = load(numbers, 0), load(numbers, VECTOR_BYTES), load(numbers, 2 * VECTOR_BYTES)
    d, e, f = add(a, b), add(b, c), add(a, c)
    factor, vector = numbers[0], load(numbers, 3 * VECTOR_BYTES)
    for _ in range(rounds):
        a, b = multiply_add(factor, vector, a), multiply_add(factor, vector, b)
        c, d = multiply_add(factor, vector, c), multiply_add(factor, vector, d)
        e, f = multiply_add(factor, vector, e), multiply_add(factor, vector, f)
    store(numbers, 0, add(add(add(a, b), add(c, d)), add(e, f)))


def peak_rate() -> float:
    """Multiply-adds a second of one core, in a loop that does nothing else; the best of ten."""
    times = []
    for _ in range(10):
        start = time.thread_time()
        _spin(np.zeros(4 * LANES, np.float32), _ROUNDS)
        times.append(time.thread_time() - start)
    return _ROUNDS * _CHAINS * LANES / min(times)


def multiply_adds(settings: Settings, steps: float) -> float:
    """Those of the dense matrix products in an epoch of so many `steps`, with one hidden layer.

    A step has three: forward, back to the weights, and back to the states, which the first lacks.
    """
    model, pool = settings.model, settings.pool
    first_layer, second_layer = 9 * model.channels * model.width, model.channels * model.width
    each_site = 3 * steps * (first_layer + second_layer) - first_layer
    return pool.batch * pool.height * pool.width * each_site
