"""Mean-field theory in exact rationals, from the equations of the paper's last appendix.

    dm/dt = pη + (1−p)·A_MF(m) − m = −dF_eff/dm

A_MF(m) is the rule's mean output on nine independent spins of mean m. Mean field is ordered where
there are two or more stable fixed points within −1..1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from evaluation.plottable import Plottable
from nca.errors import require_number
from nca.rules import AnyRule
from nca.rules.composite import require_binary_table
from nca.rules.neighbourhood import index_bits

if TYPE_CHECKING:
    from sympy import Poly

_HALVINGS = 50
_SAME_EDGE = 1e-10

BIASES = tuple(step / 40 for step in range(-40, 41))  # where a boundary is drawn

Number = float | Fraction


@dataclass(frozen=True)
class FixedPoint:
    """A magnetization `m` at which mean field stands still."""

    m: float
    stable: bool


@dataclass(frozen=True)
class MeanField(Plottable):
    """`coefficients[n]` belongs to mⁿ in A_MF."""

    coefficients: tuple[Fraction, ...]

    @property
    def p_match(self) -> Fraction:
        """The chance that a random cell of a random block agrees with the output."""
        return (self.coefficients[1] / 9 + 1) / 2

    @property
    def p_c(self) -> float | None:
        """The largest p of the ordered phase at η = 0, or None where there is none."""
        window = self.ordered(0)
        return window[-1][1] if window else None

    def free_energy_terms(self) -> dict[int, tuple[Fraction, Fraction]]:
        """{n: (a, b)} of F_eff = −pηm + Σ (a + b·p)·mⁿ."""
        integral = {n: value / n for n, value in enumerate(self.coefficients, start=1)}
        terms = {n: (Fraction(n == 2, 2) - value, value) for n, value in integral.items()}
        return {n: term for n, term in terms.items() if any(term)}

    def free_energy(self, m: Any, p: float, eta: float) -> Any:
        """F_eff at a magnetization, or at each of an array."""
        terms = self.free_energy_terms().items()
        return -p * eta * m + sum(float(a + b * p) * m**n for n, (a, b) in terms)

    def fixed_points(self, p: Number, eta: Number) -> list[FixedPoint]:
        """Those within −1..1, in order; none where nothing moves (the identity at p = 0)."""
        require_number("p", p, 0, 1)
        require_number("eta", eta, -1, 1)
        p, eta = _exact(p), _exact(eta)
        flow = self._mean_output() * (1 - p) - _polynomial([0, 1]) + p * eta
        roots = _roots(flow)
        # Beyond the outermost roots the flow points inward, as m cannot leave −1..1.
        rising = [True, *(bool(flow.eval((a + b) / 2) > 0) for a, b in pairwise(roots)), False]
        return [
            FixedPoint(float(root), below and not above)
            for root, (below, above) in zip(roots, pairwise(rising), strict=False)
        ]

    def ordered(self, eta: Number) -> list[tuple[float, float]]:
        """The ranges of p in which mean field is ordered at this bias.

        Fixed points come and go only where the flow and its slope vanish together:
        (m − η)·A′(m) = A(m) − η, at p = 1 − 1/A′(m).
        """
        require_number("eta", eta, -1, 1)
        eta = _exact(eta)
        output = self._mean_output()
        shifted = _polynomial([-eta, 1])
        slopes = [output.diff().eval(m) for m in _roots(shifted * output.diff() - output + eta)]
        edges = sorted([0.0, 1.0, *(float(1 - 1 / slope) for slope in slopes if slope > 1)])
        ranges: list[tuple[float, float]] = []
        for low, high in pairwise(edges):
            if high - low < _SAME_EDGE:
                continue
            if sum(point.stable for point in self.fixed_points((low + high) / 2, eta)) > 1:
                joined = ranges and low - ranges[-1][1] < _SAME_EDGE
                ranges.append((ranges.pop()[0] if joined else low, high))
        return ranges

    def boundary(self, etas: Sequence[float] = BIASES) -> list[tuple[float, float, float]]:
        """(η, lowest p, highest p) of each ordered range at each of the biases."""
        return [(float(eta), low, high) for eta in etas for low, high in self.ordered(eta)]

    def branches(self, eta: Number) -> list[tuple[float, FixedPoint]]:
        """(p, fixed point) at each hundredth of p."""
        noises = [step / 100 for step in range(101)]
        return [(p, point) for p in noises for point in self.fixed_points(p, eta)]

    def __str__(self) -> str:
        """A_MF(m), as in 3m/2 − m³/2."""
        text = ""
        for n, value in enumerate(self.coefficients):
            if value:
                power = ("", "m", *(f"m{digit}" for digit in "²³⁴⁵⁶⁷⁸⁹"))[n]
                top = abs(value.numerator) if abs(value.numerator) > 1 or not n else ""
                bottom = f"/{value.denominator}" if value.denominator > 1 else ""
                text += f" {'+' if value > 0 else '−'} {top}{power}{bottom}"
        return "0" if not text else text[3:] if text[1] == "+" else f"−{text[3:]}"

    def numbers(self) -> dict[str, Any]:
        """For JSON; exact values are text such as "75/32"."""
        terms = self.free_energy_terms().items()
        return {
            "p_c": self.p_c,
            "p_match": str(self.p_match),
            "a_mf": [str(value) for value in self.coefficients],
            "f_eff": [{"power": n, "constant": str(a), "times_p": str(b)} for n, (a, b) in terms],
        }

    def _mean_output(self) -> Poly:
        return _polynomial(self.coefficients)


def mean_field(rule: AnyRule) -> MeanField:
    """The exact mean-field theory of a binary table: its mean output on independent spins."""
    rule = require_binary_table(rule, "mean field")
    total = np.zeros(10, dtype=np.int64)
    for block, output in zip(index_bits(np.arange(512)).tolist(), rule.table.tolist(), strict=True):
        product = np.array([2 * output - 1])
        for bit in block:
            product = np.convolve(product, [1, 2 * bit - 1])
        total += product
    return MeanField(tuple(Fraction(int(value), 512) for value in total))


def _polynomial(coefficients: Sequence[Any]) -> Poly:
    """The polynomial in m with these rational coefficients, the constant first."""
    from sympy import QQ, Poly, Symbol  # slow to import, and most commands do without it

    return Poly(coefficients[::-1], Symbol("m"), domain=QQ)


def _exact(value: Number) -> Any:
    """A float stands for its decimal digits, so that 0.1 is 1/10."""
    from sympy import Rational

    return Rational(*Fraction(str(value)).as_integer_ratio())


def _roots(polynomial: Poly) -> list[Any]:
    """The distinct real roots within −1..1: counted exactly, and placed to 2^−_HALVINGS."""
    if polynomial.degree() < 1:
        return []
    _, simple = polynomial.sqf_part().clear_denoms(convert=True)
    brackets = simple.intervals(inf=-1, sup=1, sqf=True, fast=True)
    return [low if low == high else _bisected(simple, low, high) for low, high in brackets]


def _bisected(simple: Poly, low: Any, high: Any) -> Any:
    """The one root strictly between two rationals. In integers, as SymPy's own way is slow."""
    coefficients = [int(value) for value in simple.all_coeffs()]
    positive_at_first = (simple.eval(low) or simple.diff().eval(low)) > 0  # `low` may be a root too
    left, right, scale = low.p * high.q, high.p * low.q, low.q * high.q
    for _ in range(_HALVINGS):
        left, middle, right, scale = 2 * left, left + right, 2 * right, 2 * scale
        value = 0
        for power, coefficient in enumerate(coefficients):
            value = value * middle + coefficient * scale**power
        left, right = (middle, right) if (value > 0) == positive_at_first else (left, middle)
    return _exact(Fraction(left + right, 2 * scale))
