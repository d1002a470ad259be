"""The bias at which neither symbol is favoured, for a rule that no symmetry balances."""

import math
from dataclasses import dataclass, field

import numpy as np

from evaluation.thresholds.critical.runs import CriticalRuns, NoCriticalPointError, pooled
from evaluation.thresholds.critical.steady_state import SteadyState, steady_means
from nca.engines import Noise

_WIDENING = 3
_RESOLUTION = 16  # parts of the first bracket's half-width


@dataclass
class Coexistence:
    """The line η(p) on which the distribution of m is not skewed; or `fixed`, if that is given.

    The region of memory narrows onto this line, and ends on it in the critical point.
    """

    runs: CriticalRuns
    fixed: float | None
    _found: dict[tuple[int, float], float] = field(default_factory=dict)

    def noise(self, size: int, p: float, every: int) -> Noise:
        """The noise of strength `p` on the line, as lattices of side `size` show it."""
        if self.fixed is not None:
            return Noise(p, self.fixed)
        if (size, p) not in self._found:
            self._found[size, p] = self._root(size, p, every)
        return Noise(p, self._found[size, p])

    def _guess(self, p: float) -> float:
        nearest = sorted(self._found, key=lambda at: (abs(math.log(at[1] / p)), -at[0]))
        return self._found[nearest[0]] if nearest else 0.0

    def _root(self, size: int, p: float, every: int) -> float:
        from scipy.optimize import brentq  # slow to import, and many commands never get here

        def skewness(eta: float) -> float:
            means = pooled(steady_means(self.runs, size, [Noise(p, round(eta, 6))], every))
            skew = float(SteadyState(means, every, symmetric=False).skewness[0])
            return skew if math.isfinite(skew) else -float(means["m1"][0])  # a frozen lattice

        # A bias matters once it tips about one update in a sweep.
        guess, reach = self._guess(p), (first := 2 / (p * size**2))
        while reach < 2 * _WIDENING or reach == first:
            low, high = np.clip([guess - reach, guess + reach], -1, 1).tolist()
            if skewness(low) * skewness(high) < 0:
                return round(brentq(skewness, low, high, xtol=first / _RESOLUTION), 6)
            reach *= _WIDENING
        raise NoCriticalPointError(
            f"no line of coexistence: at p={p:.3g} and L={size} no bias balances the two symbols"
        )
