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
    """The largest noise strength at which a rule is a memory, under one kind of noise.

    Noise strengths and their errors are fractions, not percent. Print it to see the figure, and
    call `plot` to draw it.

    Attributes:
        method: The estimator: "erasure", "walls", "binder" or "plog".
        update: "sync" or "async".
        eta: The bias of the noise. The worst noise has one only where it equals the paper's.
        p_c: The threshold; None if there is none, and then `note` says why.
        error: One standard error of `p_c`: `sampling_error` and `size_error` in quadrature.
        alpha: The chance that a synchronous step updates a site.
        sizes: The sides of the lattices, in sites; none for walls.
        p_low: For a rule that needs noise to be a memory, the least noise at which it is one.
        p_low_error: One standard error of `p_low`.
        note: Why there is no figure, or what casts doubt on it.
        version: The version of the estimator.
        sampling_error: The part of `error` that more samples would shrink.
        size_error: The part that larger lattices or longer runs would shrink; None with one size.
        low: The lower end of the 95% interval of `p_c`.
        high: Its upper end.
        by_size: The threshold as each lattice size shows it, before extrapolation.
        low_by_size: The same for `p_low`.
        noise: "paper" for the paper's noise of bias `eta`, or "worst".
        written: The states that the worst noise writes, one step after the other.
        worst_bias: Whether `eta` is the worst of a scan over the bias.
        perturbation: The perturbation in words; empty for independent noise.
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
    perturbation: str = ""

    @property
    def under(self) -> str:
        """The noise, and any perturbation, in a few words."""
        return ", ".join(filter(None, [self._noise_in_words, self.perturbation]))

    @property
    def _noise_in_words(self) -> str:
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
        sizes = f", L = {', '.join(map(str, self.sizes))}" if self.sizes else ""
        found["estimator"] = self.method + sizes
        if self.low is not None and self.high is not None:
            found["95% interval"] = f"{100 * self.low:.2f} to {100 * self.high:.2f}%"
        return found | ({"note": self.note} if self.note and self.p_c is not None else {})

    def at(self, p_c: float, sampling_error: float, size_error: float | None) -> "Threshold":
        """Give this threshold a figure.

        Args:
            p_c: The threshold, as a fraction.
            sampling_error: Its standard error from sampling.
            size_error: Its error from the finite sizes; None if that is not known.

        Returns:
            A copy with `p_c`, its errors and the 95% interval that they give.
        """
        error = math.hypot(sampling_error, size_error or 0)
        low, high = max(0.0, p_c - Z * error), min(1.0, p_c + Z * error)
        errors = {"error": error, "sampling_error": sampling_error, "size_error": size_error}
        return replace(self, p_c=p_c, low=low, high=high, **errors)  # type: ignore[arg-type]

    def noted(self, note: str) -> "Threshold":
        """Add a remark.

        Args:
            note: The remark; an empty one changes nothing.

        Returns:
            A copy whose `note` ends with it.
        """
        return replace(self, note="; ".join(filter(None, [self.note, note])))

    def in_full(self) -> str:
        """The figure, the parts of its error and its note, on one line."""
        if self.p_c is None or self.sampling_error is None:
            return str(self)
        size = "" if self.size_error is None else f", finite size {100 * self.size_error:.2f}"
        note = f"; {self.note}" if self.note else ""
        return f"{self} (sampling {100 * self.sampling_error:.2f}{size}){note}"
