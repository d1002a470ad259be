"""Where memories lie among all tables: Hamming distances, and a map in two dimensions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evaluation.analysis.mechanisms import family_of_table
from evaluation.plottable import Plottable
from evaluation.verdict.majority import majority_memories, voters_text
from evaluation.walls.mechanism import TRIANGLE
from nca import Rule
from nca.rules import NamedRule
from nca.rules.catalogue import voting_set
from nca.rules.composite import is_binary_table, require_binary_table

PAIRS = ("learned-learned", "learned-majority", "majority-majority")
_ROWS_AT_ONCE = 256
_LEAST_TO_SPAN = 3  # tables, for a plane


@dataclass(frozen=True, eq=False)
class Distances:
    """counts[d] pairs of tables are d entries apart."""

    counts: NDArray[np.int64]

    def numbers(self) -> dict[str, float]:
        """The summary that result.json holds."""
        pairs = int(self.counts.sum())
        if not pairs:
            return {"pairs": 0}
        ranks = [0, (pairs - 1) // 2, pairs // 2, pairs - 1]
        least, low, high, most = np.searchsorted(self.counts.cumsum(), ranks, "right").tolist()
        return {"pairs": pairs, "min": least, "median": (low + high) / 2, "max": most}

    def __str__(self) -> str:
        if not self.counts.any():
            return "no pairs"
        return "{min} to {max}, median {median:g}".format(**self.numbers())


@dataclass(frozen=True, eq=False)
class Landscape(Plottable):
    """Binary 3×3 tables beside the 228 majority votes that erode: their distances, and a map.

    Attributes:
        learned: The distinct tables that are no votes.
        majority: The votes.
        raw: The Hamming distances, under "learned-learned", "learned-majority" and
            "majority-majority".
        up_to_symmetry: The same for classes of tables under rotation, reflection and spin flip.
            Two classes are as far apart as their nearest members.
        positions: The places (tables, 2) of `learned` and then `majority` on the first two
            principal components of the learned tables, or of all if fewer than three are learned.
        explained: Each component's share of the variance.
    """

    learned: tuple[Rule, ...]
    majority: tuple[Rule, ...]
    raw: Mapping[str, Distances]
    up_to_symmetry: Mapping[str, Distances]
    positions: NDArray[np.float64]
    explained: tuple[float, float]

    def points(
        self, rules: Sequence[NamedRule], thresholds: Mapping[Rule, float | None]
    ) -> list[dict[str, Any]]:
        """List the points of the map.

        Args:
            rules: Named rules. A table takes the first of its names, and a vote its voters.
            thresholds: The thresholds that are known, as fractions.

        Returns:
            For each table its name, kind, place, threshold, mechanism and digits, for JSON.
        """
        names = {named.rule: named.name for named in reversed(rules)}
        groups = {"learned": self.learned, "majority": self.majority}
        tables = [(kind, rule) for kind, group in groups.items() for rule in group]
        return [
            {
                "name": names.get(rule) or f"vote {voters_text(rule.support())}",
                "kind": kind,
                "x": round(x, 4),
                "y": round(y, 4),
                "threshold": thresholds.get(rule),
                # A vote treats both signs alike, so its opposite walls never approach each other.
                "mechanism": TRIANGLE if kind == "majority" else family_of_table(rule),
                "rule": str(rule),
            }
            for (kind, rule), (x, y) in zip(tables, self.positions.tolist(), strict=True)
        ]


def landscape_points(
    rules: Sequence[NamedRule], thresholds: Sequence[float | None]
) -> list[dict[str, Any]]:
    """The map of some memories, each with its threshold. It has only binary tables."""
    by_table = {
        named.rule: threshold
        for named, threshold in zip(rules, thresholds, strict=True)
        if is_binary_table(named.rule)
    }
    return landscape(by_table).points(rules, by_table) if by_table else []


def landscape(rules: Iterable[Rule]) -> Landscape:
    """Place some tables among the 228 majority votes that erode.

    Args:
        rules: Binary tables within the 3×3 block. Repeats and votes among them are dropped.

    Returns:
        Their Hamming distances and their map.
    """
    distinct = list(dict.fromkeys(require_binary_table(rule, "the landscape") for rule in rules))
    learned = tuple(rule for rule in distinct if not (rule.self_dual and voting_set(rule)))
    majority = majority_memories()
    classes = [_classes(group) for group in (learned, majority)]
    positions, explained = _principal_components(
        _spins(learned + majority), len(learned) if len(learned) >= _LEAST_TO_SPAN else None
    )
    return Landscape(
        learned,
        majority,
        _three_kinds(_spins(learned)[None], _spins(majority)[None]),
        _three_kinds(*classes),
        positions,
        explained,
    )


def _spins(rules: Sequence[Rule]) -> NDArray[np.float32]:
    """Tables as rows of ±1, so that two rows at distance d have the product 512 − 2d."""
    return 2 * np.array([rule.table for rule in rules], dtype=np.float32).reshape(-1, 512) - 1


def _classes(rules: Sequence[Rule]) -> NDArray[np.float32]:
    """The sixteen images [image, class, entry] of each class."""
    chosen = dict.fromkeys(rule.canonical() for rule in rules)
    images = [image for rule in chosen for image in rule.symmetries() + rule.dual().symmetries()]
    return np.ascontiguousarray(_spins(images).reshape(-1, 16, 512).swapaxes(0, 1))


def _three_kinds(learned: NDArray, majority: NDArray) -> dict[str, Distances]:
    pairs = (learned, learned), (learned, majority), (majority, majority)
    return {kind: _distances(*pair) for kind, pair in zip(PAIRS, pairs, strict=True)}


def _distances(first: NDArray, second: NDArray) -> Distances:
    counts = np.zeros(513, dtype=np.int64)
    for start in range(0, first.shape[1], _ROWS_AT_ONCE):
        overlap = (second @ first[0, start : start + _ROWS_AT_ONCE].T).max(axis=0)
        counts += np.bincount(((512 - overlap) // 2).astype(int).ravel(), minlength=513)
    if first is second:
        counts[0] = 0  # each table against itself
        counts //= 2
    return Distances(counts)


def _principal_components(
    spins: NDArray, fitted: int | None
) -> tuple[NDArray[np.float64], tuple[float, float]]:
    """Every row's place in the plane along which the first `fitted` rows vary most."""
    # Halved, so that a squared distance in the full space is the Hamming distance.
    centred = (spins - spins[:fitted].mean(axis=0, dtype=np.float64)) / 2
    variances, directions = np.linalg.eigh(centred[:fitted].T @ centred[:fitted])
    shares = variances / variances.sum()
    axes = directions[:, [-1, -2]]
    axes *= np.sign(np.arange(512) ** 0.5 @ axes)  # the solver may return either sign
    return centred @ axes, (float(shares[-1]), float(shares[-2]))
