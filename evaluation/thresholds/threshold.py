"""The result that every threshold estimator gives."""

import math
from dataclasses import dataclass, replace
from typing import cast

from evaluation.plottable import Plottable
from evaluation.sampling.intervals import Z
from evaluation.sampling.stored_symbols import described
from nca.display import Displayed
from nca.runs.results import StoredThreshold
from nca.runs.results.notation import threshold_text


@dataclass(frozen=True)
class EdgeAtSize:
    """An edge as it is on lattices of side `size`: the mean of `groups` searches, and its error."""

    size: int
    p: float
    error: float
    groups: int


@dataclass(frozen=True)
class Threshold(Displayed, Plottable):
    """The upper edge `p_c` of the memory phase at one bias, or None with the reason in `note`.

    `error` joins `sampling_error` and `size_error` in quadrature, and `low`..`high` is the 95%
    interval. `size_error` is None with one lattice size. A re-entrant rule also has a lower edge
    `p_low`, under which it is no memory. `by_size` and `low_by_size` show how the two edges
    converge. `version` is that of the estimator.

    `noise` is "paper" or "worst". The worst noise writes the states `written` in turn, and has an
    `eta` only where that is the paper's noise. `worst_bias` says that `eta` is the worst of a scan.
    """

    method: str
    update: str
    eta: float | None
    p_c: float | None
    error: float | None
    alpha: float = 1.0
    sizes: tuple[int, ...] = ()
    p_low: float | None = None
    p_low_error: float | None = None
    note: str = ""
    version: int = 1
    sampling_error: float | None = None
    size_error: float | None = None
    low: float | None = None
    high: float | None = None
    by_size: tuple[EdgeAtSize, ...] = ()
    low_by_size: tuple[EdgeAtSize, ...] = ()
    noise: str = "paper"
    written: tuple[int, ...] = ()
    worst_bias: bool = False

    @property
    def under(self) -> str:
        """The noise in a few words."""
        if self.eta is None and not self.written:
            return "the worst noise" if self.noise == "worst" else "the worst η"
        words = described(self.eta, self.written)
        if self.noise == "worst":
            bias = "" if self.eta is None else f" ({described(self.eta)})"
            return f"the worst noise, {words}{bias}"
        return f"the paper's noise at its worst, {words}" if self.worst_bias else words

    def __str__(self) -> str:
        return threshold_text(cast(StoredThreshold, vars(self))) or self.note

    def facts(self) -> dict[str, str]:
        """The figure, and all that must be quoted with it."""
        found = {"Threshold": str(self), "noise": self.under, "updates": self.update}
        if self.alpha != 1:
            found["updates"] += f", α={self.alpha:g}"
        found["estimator"] = f"{self.method}, L = {', '.join(map(str, self.sizes))}"
        if self.low is not None and self.high is not None:
            found["95% interval"] = f"{100 * self.low:.2f} to {100 * self.high:.2f}%"
        return found | ({"note": self.note} if self.note and self.p_c is not None else {})

    def at(self, p_c: float, sampling_error: float, size_error: float | None) -> "Threshold":
        """This threshold with an upper edge, its two errors, and the interval that they give."""
        error = math.hypot(sampling_error, size_error or 0)
        low, high = max(0.0, p_c - Z * error), min(1.0, p_c + Z * error)
        errors = {"error": error, "sampling_error": sampling_error, "size_error": size_error}
        return replace(self, p_c=p_c, low=low, high=high, **errors)  # type: ignore[arg-type]

    def noted(self, note: str) -> "Threshold":
        """This threshold with one more remark."""
        return replace(self, note="; ".join(filter(None, [self.note, note])))

    def in_full(self) -> str:
        """The figure, the parts of its error and its note, on one line."""
        if self.p_c is None or self.sampling_error is None:
            return str(self)
        size = "" if self.size_error is None else f", finite size {100 * self.size_error:.2f}"
        note = f"; {self.note}" if self.note else ""
        return f"{self} (sampling {100 * self.sampling_error:.2f}{size}){note}"
