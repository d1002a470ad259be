"""Mean-field theory in exact rationals, from the equations of the paper's last appendix.

    dm/dt = pη + (1−p)·A_MF(m) − m = −dF_eff/dm

A_MF(m) is the rule's mean output on a block of independent spins of mean m. Mean field is ordered
where there are two or more stable fixed points within −1..1.

A_MF depends only on the share of the blocks with k spins up that give +1. A table's shares are
counted. A network on more than 25 cells has too many blocks for that, so its shares are sampled.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from evaluation.plottable import Plottable
from nca.errors import InputError, require_number
from nca.rules import AnyRule, NetworkRule, Rule
from nca.rules.composite import kind_of
from nca.rules.neighbourhood import Offsets

if TYPE_CHECKING:
    from sympy import Poly

_HALVINGS = 50
_SAME_EDGE = 1e-10
_SAMPLES, _BLOCKS = 8, 512  # independent samples, and the blocks that each draws for each k
_LEADING_TERMS = 3  # of a polynomial that is too long to print
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")

BIASES = tuple(step / 40 for step in range(-40, 41))  # where a boundary is drawn

Number = float | Fraction


@dataclass(frozen=True)
class FixedPoint:
    """A magnetization `m` at which mean field stands still."""

    m: float
    stable: bool


@dataclass(frozen=True)
class MeanField(Plottable):
    """The mean-field theory of one rule: dm/dt = pη + (1−p)·A_MF(m) − m = −dF_eff/dm.

    Attributes:
        coefficients: Those of the polynomial A_MF, from m⁰ up to the number of cells that the rule
            reads.
        sampled: Whether they come from random blocks, because there are too many to count.
        p_c_error: The standard error of `p_c` that this sampling leaves; None if there is none.
    """

    coefficients: tuple[Fraction, ...]
    sampled: bool = False
    p_c_error: float | None = None

    @property
    def cells(self) -> int:
        """The number of cells that the rule reads."""
        return len(self.coefficients) - 1

    @property
    def p_match(self) -> Fraction:
        """The chance that a random cell of a random block agrees with the output."""
        return (self.coefficients[1] / self.cells + 1) / 2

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
        """Evaluate the free energy F_eff.

        Args:
            m: A magnetization from −1 to 1, or an array of them.
            p: The noise strength, as a fraction.
            eta: The bias of the noise, from −1 to 1.

        Returns:
            F_eff, shaped like `m`.
        """
        terms = self.free_energy_terms().items()
        return -p * eta * m + sum(float(a + b * p) * m**n for n, (a, b) in terms)

    def fixed_points(self, p: Number, eta: Number) -> list[FixedPoint]:
        """Find the magnetizations from −1 to 1 at which mean field stands still.

        Args:
            p: The noise strength, as a fraction.
            eta: The bias of the noise, from −1 to 1.

        Returns:
            The fixed points in rising order. There are none where nothing moves, as for the
            identity at p = 0.
        """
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
        """Find the noise strengths at which two or more fixed points are stable.

        Fixed points come and go only where the flow and its slope vanish together: (m − η)·A′(m) =
        A(m) − η, at p = 1 − 1/A′(m).

        Args:
            eta: The bias of the noise, from −1 to 1.

        Returns:
            The lowest and the highest p of each such range, as fractions.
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
        """Find the ordered phase in the plane of noise strength and bias.

        Args:
            etas: The biases, from −1 to 1.

        Returns:
            (η, lowest p, highest p) for each ordered range at each bias.
        """
        return [(float(eta), low, high) for eta in etas for low, high in self.ordered(eta)]

    def branches(self, eta: Number) -> list[tuple[float, FixedPoint]]:
        """Follow the fixed points as the noise rises.

        Args:
            eta: The bias of the noise, from −1 to 1.

        Returns:
            (p, fixed point) for every fixed point at each hundredth of p.
        """
        noises = [step / 100 for step in range(101)]
        return [(p, point) for p in noises for point in self.fixed_points(p, eta)]

    def __str__(self) -> str:
        """A_MF(m), as in 3m/2 − m³/2. Past the ninth power, its first terms in decimals."""
        terms = [(n, value) for n, value in enumerate(self.coefficients) if value]
        long = bool(terms) and terms[-1][0] > 9
        text = ""
        for n, value in terms[:_LEADING_TERMS] if long else terms:
            power = ("", "m")[n] if n < 2 else f"m{str(n).translate(_SUPERSCRIPTS)}"
            top = abs(value.numerator) if abs(value.numerator) > 1 or not n else ""
            bottom = f"/{value.denominator}" if value.denominator > 1 else ""
            term = f"{abs(float(value)):.4g}{power}" if long else f"{top}{power}{bottom}"
            text += f" {'+' if value > 0 else '−'} {term}"
        text += " + …" * (long and len(terms) > _LEADING_TERMS)
        return "0" if not text else text[3:] if text[1] == "+" else f"−{text[3:]}"

    def numbers(self) -> dict[str, Any]:
        """For JSON; exact values are text such as "75/32"."""
        terms = self.free_energy_terms().items()
        return {
            "p_c": self.p_c,
            **({"sampled": True, "p_c_error": self.p_c_error} if self.sampled else {}),
            "p_match": str(self.p_match),
            "a_mf": [str(value) for value in self.coefficients],
            "f_eff": [{"power": n, "constant": str(a), "times_p": str(b)} for n, (a, b) in terms],
        }

    def _mean_output(self) -> Poly:
        return _polynomial(self.coefficients)


def mean_field(rule: AnyRule) -> MeanField:
    """Work out a rule's mean-field theory: its mean output on independent spins.

    It is exact for a table, and sampled for a network on more than 25 cells. The noise is the
    paper's, independent from site to site.

    Args:
        rule: One table or network of two states, on any neighbourhood.

    Returns:
        The theory, which gives fixed points, free energies and the ordered phase.

    Examples:
        >>> from nca import Rule
        >>> theory = mean_field(Rule.parse("toom"))
        >>> print(theory, round(theory.p_c, 4))
        3m/2 − m³/2 0.3333
    """
    if not has_mean_field(rule):
        raise InputError(
            f"mean field needs one binary table or network, and this rule is {kind_of(rule)}; "
            "give a rule without hidden channels, further symbols, cycle or mix"
        )
    local = rule.tabulated() if isinstance(rule, NetworkRule) else rule
    if isinstance(local, Rule):
        return _theory(_counted_shares(local))
    random = np.random.default_rng(0)
    samples = np.array([_sampled_shares(local, random) for _ in range(_SAMPLES)])
    edges = [_theory(shares).p_c or 0.0 for shares in samples]
    error = float(np.std(edges, ddof=1)) / math.sqrt(_SAMPLES)
    return replace(_theory(samples.sum(axis=0) / _SAMPLES), sampled=True, p_c_error=error)


def has_mean_field(rule: AnyRule) -> TypeGuard[Rule | NetworkRule]:
    """Whether `mean_field` takes this rule: one table or network of two states."""
    return isinstance(rule, Rule | NetworkRule) and rule.states == 2


def _theory(shares: Iterable[Fraction]) -> MeanField:
    """The theory in which the k-th of the `shares` of the blocks with k spins up gives +1."""
    outputs = [2 * share - 1 for share in shares]
    cells = len(outputs) - 1
    total = np.zeros(cells + 1, dtype=object)
    for ups, output in enumerate(outputs):
        # The chance of such a block is C(cells, ups)·(1 + m)^ups·(1 − m)^(cells − ups) / 2^cells.
        polynomial = np.array([1])
        for spin in [1] * ups + [-1] * (cells - ups):
            polynomial = np.convolve(polynomial, [1, spin])
        total += polynomial.astype(object) * output * math.comb(cells, ups)
    return MeanField(tuple(total / 2**cells))


def _counted_shares(rule: Rule) -> list[Fraction]:
    cells, packed = len(rule.offsets), rule.bits
    # The spins that are up in an entry's block are the set bits of its byte's place and its bit's.
    ups_of_byte = np.bitwise_count(np.arange(len(packed), dtype=np.uint32))
    ones = np.zeros(cells + 1, dtype=np.int64)
    for bit in range(min(8, 2**cells)):
        ups = ups_of_byte[packed >> bit & 1 == 1] + bit.bit_count()
        ones += np.bincount(ups, minlength=cells + 1)
    return [Fraction(int(count), math.comb(cells, ups)) for ups, count in enumerate(ones)]


def _sampled_shares(rule: NetworkRule, random: np.random.Generator) -> list[Fraction]:
    """The shares among random blocks.

    Each block comes with its rotations, its mirror images and their spin flips. A rule that is
    symmetric under any of those so gets an A_MF that is exactly odd, as its true one is.
    """
    cells = len(rule.offsets)
    orders = random.permuted(np.tile(np.arange(cells), (_BLOCKS, 1)), axis=1)
    ranks = orders[:, _cell_permutations(rule.offsets)].reshape(-1, cells)
    # Cells go up in the order of their ranks. The spin flip of k up is cells − k up, from the top.
    ranks = np.concatenate([ranks, cells - 1 - ranks])
    ones = [rule.next_states((ranks < ups).astype(np.uint8)).sum() for ups in range(cells + 1)]
    return [Fraction(int(count), len(ranks)) for count in ones]


def _cell_permutations(offsets: Offsets) -> NDArray[np.intp]:
    """The rotations and mirrors that map the `offsets` onto themselves, as (moves, cells)."""
    images = [
        [(a * y, b * x) if swapped else (a * x, b * y) for x, y in offsets]
        for a, b, swapped in product((1, -1), (1, -1), (False, True))
    ]
    return np.array([[*map(offsets.index, one)] for one in images if set(one) == set(offsets)])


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
