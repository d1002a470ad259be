"""The result that every threshold estimator gives."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Threshold:
    """The upper edge `p_c` of the memory phase at one bias, or None with the reason in `note`.

    `error` is one standard error: sampling and the drift with lattice size, in quadrature. A
    re-entrant rule also has a lower edge `p_low`, under which it is no memory.
    """

    method: str
    update: str
    eta: float
    p_c: float | None
    error: float | None
    alpha: float = 1.0
    sizes: tuple[int, ...] = ()
    p_low: float | None = None
    p_low_error: float | None = None
    note: str = ""
    version: int = 1

    def __str__(self) -> str:
        if self.p_c is None:
            return self.note
        upper = f"{100 * self.p_c:.2f} ± {100 * (self.error or 0):.2f}%"
        if self.p_low is None:
            return upper
        return f"from {100 * self.p_low:.2f} ± {100 * (self.p_low_error or 0):.2f}% to {upper}"
