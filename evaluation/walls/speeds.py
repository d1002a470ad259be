"""The speeds of a rule's walls in all directions, and what they mean for its islands."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from evaluation.plottable import Plottable
from evaluation.sampling.stored_symbols import StoredSymbols, described, simplified
from evaluation.walls.exact import exact_wall
from evaluation.walls.margin import seen_from
from evaluation.walls.mechanism import SHRINKING, Mechanism, family_of_islands, mechanism_of
from evaluation.walls.stripes import LEAST_ROUNDS, Stripes, is_cheap
from evaluation.walls.wall import MAX_ORDER, Normal, Wall, angle_of, normals_up_to, opposite
from nca.display import Displayed
from nca.engines import Noise, Perturbation, Scheme
from nca.engines.noise import Writes
from nca.engines.perturbations import Exposure
from nca.errors import InputError, require_integer, require_number
from nca.progress import Progress, part, silent
from nca.rules import AnyRule
from nca.rules.composite import schedule_of

SIGNS = {"plus": 1, "minus": -1}
MAX_ROUNDS = 16384


@dataclass(frozen=True)
class Walls(Displayed, Plottable):
    """The flat walls of one rule under one noise.

    Args:
        walls: One for each direction, by the angle of its normal.
        noise: The noise.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        steps: How long the walls were simulated; None if they were followed exactly.
        symbols: For a rule of more than two symbols, the two that stand for −1 and +1.
        perturbation: Its name, or "" under independent noise.
    """

    walls: tuple[Wall, ...]
    noise: Noise = Noise()  # noqa: RUF009 (it is frozen)
    update: str = "sync"
    alpha: float = 1.0
    steps: int | None = None
    symbols: tuple[int, int] | None = None
    perturbation: str = ""

    @cached_property
    def plus(self) -> Mechanism:
        """What happens to large islands of +1."""
        return mechanism_of(seen_from(1, self.walls), self.faults)

    @cached_property
    def minus(self) -> Mechanism:
        """What happens to large islands of −1."""
        return mechanism_of(seen_from(-1, self.walls), self.faults)

    @property
    def mechanisms(self) -> dict[str, Mechanism]:
        """The two above, under the keys "plus" and "minus"."""
        return {"plus": self.plus, "minus": self.minus}

    @property
    def family(self) -> str:
        """One name for both: "axial squeeze", "oblique squeeze", "mixed", "triangle" or "none"."""
        return family_of_islands(self.plus, self.minus)

    @property
    def faults(self) -> list[str]:
        """What became of each wall that did not stay a wall."""
        return [wall.fault for wall in self.walls if wall.speed is None]

    @property
    def shrinks(self) -> bool:
        """Whether large islands of both signs shrink, beyond doubt."""
        return self.plus.name in SHRINKING and self.minus.name in SHRINKING

    @property
    def worst_margin(self) -> float:
        """The larger of the two margins, in sites a step; infinite if one is missing."""
        return max(one.margin.value if one.margin else math.inf for one in (self.plus, self.minus))

    @property
    def under(self) -> str:
        """The noise and the scheme in a few words."""
        noise = "without noise"
        if self.noise.p:
            kind = described(self.noise.eta, self.noise.written)
            left_to_chance = self.noise.writes and not self.noise.written
            noise = (
                f"at p={100 * self.noise.p:.4g}%, {'writes as given' if left_to_chance else kind}"
            )
        rate = f" at α={self.alpha:g}" if self.alpha != 1 else ""
        scheme = "synchronous" if self.update == "sync" else "asynchronous"
        perturbed = f", under {self.perturbation}" if self.perturbation else ""
        return f"{noise}{perturbed}, {scheme}{rate}"

    def island(self, sign: str) -> str:
        """Name the islands of one sign.

        Args:
            sign: "plus" or "minus".

        Returns:
            "+1" or "−1"; of more than two symbols, words such as "symbol 2 in 0".
        """
        if self.symbols is None:
            return "+1" if sign == "plus" else "−1"
        sea, island = self.symbols[:: SIGNS[sign]]
        return f"symbol {island} in {sea}"

    def sentences(self) -> dict[str, str]:
        """One plain sentence on the islands of each sign, under the keys "plus" and "minus"."""
        return {
            sign: f"Islands of {self.island(sign)} {mechanism.words}."
            for sign, mechanism in self.mechanisms.items()
        }

    def __str__(self) -> str:
        """One sentence on the islands of both signs."""
        plus, minus = self.island("plus"), self.island("minus")
        if self.plus.words == self.minus.words:
            return f"Islands of {plus} and of {minus} {self.plus.words}."
        return f"Islands of {plus} {self.plus.words}; islands of {minus} {self.minus.words}."

    def facts(self) -> dict[str, str]:
        """The mechanism and the margin of each sign."""
        found = {"Walls": f"{len(self.walls)} directions, {self.under}"}
        for sign, one in self.mechanisms.items():
            margin = f"; margin {one.margin} sites a step" if one.margin else ""
            found[f"islands of {self.island(sign)}"] = f"{one.words}{margin}"
        return found

    def numbers(self, *, speeds: bool = True) -> dict[str, Any]:
        """What a result holds under "walls".

        Args:
            speeds: Whether to list each wall too.

        Returns:
            A dictionary for JSON, whose keys docs/walls.md explains.
        """
        margins = {sign: one.margin for sign, one in self.mechanisms.items()}
        found = {
            "margin": {sign: one and one.value for sign, one in margins.items()},
            "margin_error": {sign: one and one.error for sign, one in margins.items()},
            "binding": {sign: list(one.normals) if one else [] for sign, one in margins.items()},
            "mechanism": {sign: one.name for sign, one in self.mechanisms.items()},
            "family": self.family,
            "sentence": self.sentences(),
            "under": self.under,
            "p": self.noise.p,
            "eta": self.noise.eta,
            "written": list(self.noise.written),
            "update": self.update,
            "alpha": self.alpha,
            "steps": self.steps,
            "symbols": self.symbols and list(self.symbols),
            "faults": len(self.faults),
        }
        return found | ({"speeds": [wall.numbers() for wall in self.walls]} if speeds else {})


def wall_speeds(
    rule: AnyRule,
    *,
    p: float = 0.0,
    eta: float = 0.0,
    writes: Writes = (),
    update: str = "sync",
    alpha: float = 1.0,
    order: int | None = None,
    rounds: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    perturbation: Perturbation | None = None,
    progress: Progress = silent,
) -> Walls:
    """Measure how fast flat walls move in each direction, and whether large islands shrink.

    Where nothing is left to chance the speeds are exact, and take a few milliseconds.

    Args:
        rule: Any rule. Of more than two symbols, the pair with the worst margin is given.
        p: The strength of the noise, from 0 to 1.
        eta: Its bias, from −1 to 1.
        writes: In place of `eta`, the chance of each state, as in `nca.simulate`.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        order: The walls have all normals (a, b) with |a| and |b| up to this. By default it is 3,
            which gives 32 directions; for exact speeds, at least twice the rule's radius.
        rounds: How long each wall is simulated. By default 256 for a synchronous binary rule on
            the 3×3 block, and 128 for all others, which cost more.
        seed: The seed of the noise and of the order of updates.
        engine: As in `nca.simulate`.
        perturbation: As in `nca.simulate`. It must be alike in all places and on both sides.
        progress: Is told the share of the work that is done.

    Returns:
        The walls, with the margin and the mechanism of each sign as `.plus` and `.minus`.

    Examples:
        >>> from nca import Rule
        >>> walls = wall_speeds(Rule.parse("toom"))
        >>> walls.plus.name, round(walls.plus.margin.value, 4)
        ('triangle', -0.2929)
    """
    noise, stored = Noise(p, eta, writes), StoredSymbols(rule, Scheme(update, alpha), perturbation)
    require_walls(stored, noise, order, rounds)
    certain = all(len(turn) == 1 for turn in schedule_of(simplified(rule)))
    exact = certain and stored.all_at_once and p == 0 and perturbation is None
    normals = normals_up_to(order or (max(3, 2 * rule.radius) if exact else 3))
    pairs, found = symbol_pairs(stored, noise), []
    for index, symbols in enumerate(pairs):
        if exact:
            walls = tuple(exact_wall(simplified(rule), normal, symbols) for normal in normals)
            found.append(Walls(walls, symbols=symbols if rule.symbols > 2 else None))
            continue
        length = rounds or (256 if is_cheap(stored) else 128)
        stripes = Stripes(stored, noise, symbols, length, seed, engine)
        found.append(simulated_walls(stripes, normals, {}, part(progress, index, len(pairs))))
    return max(found, key=lambda walls: walls.worst_margin)


def simulated_walls(
    stripes: Stripes,
    normals: Iterable[Normal],
    openings: Mapping[Normal, float],
    progress: Progress = silent,
) -> Walls:
    """The walls of these `normals` and their opposites, with guesses at their `openings`."""
    axes = axes_of(normals)
    walls: list[Wall] = []
    for index, normal in enumerate(axes):
        walls += stripes.walls(normal, openings.get(normal, 0.0))
        progress((index + 1) / len(axes))
    scheme = stripes.stored.scheme
    return Walls(
        tuple(sorted(walls, key=lambda wall: angle_of(wall.normal))),
        stripes.noise,
        scheme.update,
        scheme.alpha,
        stripes.looks[-1],
        stripes.symbols if stripes.stored.rule.symbols > 2 else None,
        str(stripes.stored.perturbation or ""),
    )


def axes_of(normals: Iterable[Normal]) -> list[Normal]:
    """One normal for each stripe, which measures that wall and the opposite one."""
    return list(dict.fromkeys(max(normal, opposite(normal)) for normal in normals))


def symbol_pairs(stored: StoredSymbols, noise: Noise) -> list[tuple[int, int]]:
    """The pairs of symbols whose walls stand for all, the lower symbol first."""
    top = stored.rule.symbols - 1
    if stored.ordering == "levels" and noise.p and noise.chances(top + 1)[:, 1:-1].any():
        return [(0, 1), (top - 1, top)]  # each level has a bias of its own, and these the strongest
    return list(dict.fromkeys((min(pair), max(pair)) for pair in stored.pairs(noise)))


def require_walls(
    stored: StoredSymbols, noise: Noise, order: int | None, rounds: int | None
) -> None:
    """Refuse settings under which walls cannot be measured."""
    require_number("alpha", stored.scheme.alpha, 0, 1, above_low=True)
    noise.chances(stored.rule.states)
    if order is not None:
        require_integer("order", order, 1, MAX_ORDER)
    if rounds is not None:
        require_integer("rounds", rounds, LEAST_ROUNDS, MAX_ROUNDS)
    if (perturbation := stored.perturbation) is None:
        return
    cure = "use task=threshold with task.method=erasure"
    if perturbation.holds:
        raise InputError(f"under {perturbation} a wall is pinned or cut, and has no speed; {cure}")

    class OnAStripe(Exposure):
        def wrong(self, step: int) -> NoReturn:
            raise InputError(
                f"{perturbation} writes the wrong symbol, and a wall has neither side wrong; {cure}"
            )

    trial = OnAStripe(perturbation, stored.rule.code, noise, [0], np.random.default_rng(0))
    trial.hits(0, np.zeros((1, 96, 96), dtype=np.uint8))
