"""The threshold as the noise at which flat walls stop closing in on a large island.

It simulates no island, so curvature plays no part in it. `evaluation.walls` has the method.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from evaluation.plottable import Plottable
from evaluation.sampling.stored_symbols import NOISES, StoredSymbols
from evaluation.thresholds.threshold import Threshold
from evaluation.walls.margin import Margin
from evaluation.walls.speeds import SIGNS, require_walls, symbol_pairs
from evaluation.walls.stripes import Stripes, is_cheap
from evaluation.walls.turning import LADDER, Stage, StripesAt, Turn, rough_turn, worst_margin
from evaluation.walls.wall import normals_up_to
from nca.engines import Noise, Perturbation, Scheme
from nca.errors import InputError, require_choice
from nca.progress import Progress, silent
from nca.rules import AnyRule

WALLS_VERSION = 1

_FIRST_ROUNDS = 64
_GOAL, _RELATIVE_GOAL = 0.001, 0.02  # the stages end once the error is below both
_MOST_UPDATES = 6e10  # of sites in one stage, for a rule of the cheapest kind
_RIVALS, _MOST_RIVALS = 1.06, 3  # cases whose rough turn is this close to the lowest are measured


@dataclass(frozen=True)
class WallEstimate(Plottable):
    """A threshold by walls, with its evidence.

    Args:
        threshold: The figure. Its `size_error` joins the errors from time and from directions.
        turns: What each stage found, the longest last. There are none if no memory was found.
    """

    threshold: Threshold
    turns: tuple[Turn, ...] = ()

    def rows(self) -> list[dict[str, Any]]:
        """For each stage: its time in steps, its threshold and errors, and the deciding walls."""
        return [
            {
                "steps": turn.steps,
                "p_c": turn.p,
                "error": turn.error,
                "sampling_error": turn.sampling_error,
                "time_error": turn.time_error,
                "direction_error": turn.direction_error,
                "ends_as": turn.fault or "the walls turn",
                "islands": turn.sign,
                "margin": margin.value,
                "margin_error": margin.error,
                "binding": [list(normal) for normal in margin.normals],
            }
            for turn in self.turns
            for margin in [_deciding_margin(turn)]
        ]


def wall_threshold(
    rule: AnyRule,
    *,
    eta: float = 0.0,
    noise: str = "paper",
    update: str = "sync",
    alpha: float = 1.0,
    order: int = 3,
    rounds: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    perturbation: Perturbation | None = None,
    progress: Progress = silent,
) -> WallEstimate:
    """Find the noise at which the margin of a large island reaches zero.

    Args:
        rule: Any rule. Of more than two symbols, the weakest pair counts.
        eta: The bias of the paper's noise, from −1 to 1.
        noise: "paper", or "worst" for the noise that writes the state that does most harm.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        order: The first stage has all normals (a, b) with |a| and |b| up to this.
        rounds: How long the last stage follows the walls, rounded up to 256, 1024, 4096 or 16384.
            By default the stages go on until the error is under 0.1 points and under 2% of the
            threshold, or until the next would take more than about a minute of one core.
        seed: The seed of the noise and of the order of updates.
        engine: As in `nca.simulate`.
        perturbation: As in `wall_speeds`.
        progress: Is told the share of the work that is done.

    Returns:
        The upper edge of the memory phase as `.threshold`, in which p is a fraction. Its note says
        so if a uniform phase gives way before the walls turn.
    """
    require_choice("noise", noise, NOISES)
    if noise == "worst" and eta != 0:
        raise InputError("eta does nothing under the worst noise; leave one of them out")
    stored = StoredSymbols(rule, Scheme(update, alpha), perturbation)
    require_walls(stored, Noise(0.5, eta), order, rounds)
    kinds = [Noise(0.5, eta)]
    if noise == "worst":
        kinds = [stored.noise(0.5, written) for written in stored.distinct_harms]

    def stripes_at(kind: Noise, symbols: tuple[int, int], p: float, rounds: int) -> Stripes:
        return Stripes(stored, replace(kind, p=p), symbols, rounds, seed, engine)

    cases = [partial(stripes_at, one, two) for one in kinds for two in symbol_pairs(stored, one)]
    first_rounds = max(_FIRST_ROUNDS, (rounds or 0) // 64)
    rough = []
    for index, case in enumerate(cases):
        if (p := rough_turn(case, first_rounds)) is None:
            lowest = f"{100 * LADDER[-1]:.2f}%"
            note = f"no memory found: at no p down to {lowest} do the walls close beyond doubt"
            return WallEstimate(_blank(case(0.5, first_rounds), noise).noted(note))
        rough.append((p, case))
        progress(0.2 * (index + 1) / len(cases))
    rough.sort(key=lambda pair: pair[0])
    rivals = [pair for pair in rough if pair[0] <= _RIVALS * rough[0][0]][:_MOST_RIVALS]
    most = _MOST_UPDATES / len(rivals) / _relative_cost(stored)
    estimates = []
    for index, (p, case) in enumerate(rivals):
        found = list(_turns(case, p, order, rounds, most))
        estimates.append(_estimate(_blank(case(p, _FIRST_ROUNDS), noise), found))
        progress(0.2 + 0.8 * (index + 1) / len(rivals))
    return min(estimates, key=lambda estimate: estimate.threshold.p_c or 0)


def _turns(
    case: StripesAt, p: float, order: int, rounds: int | None, most_updates: float
) -> Iterator[Turn | None]:
    """What ever longer stages find, from the rough turn `p` on; None for one that loses it."""
    normals = normals_up_to(order)
    stage = Stage(case, _FIRST_ROUNDS, p, 0.05 * p, normals, normals, tuple(SIGNS), {})
    while turn := stage.run():
        yield turn
        last, stage = stage.rounds, stage.following(turn)
        precise = turn.error <= min(_GOAL, _RELATIVE_GOAL * turn.p)
        enough = last >= rounds if rounds else precise or stage.site_updates() > most_updates
        if last > _FIRST_ROUNDS and enough:
            return
    yield None


def _relative_cost(stored: StoredSymbols) -> float:
    """About how much dearer a site's update is than for a synchronous binary 3×3 rule."""
    cost = 1 if is_cheap(stored) else 8 if stored.scheme.update == "sync" else 40
    return cost * (1 if stored.perturbation is None else 4)


def _blank(stripes: Stripes, noise: str) -> Threshold:
    """A threshold without a figure, under the kind of noise that these stripes have."""
    kind, scheme = stripes.noise, stripes.stored.scheme
    written = kind.written or (stripes.stored.rule.states - 1 if kind.eta > 0 else 0,)
    return Threshold(
        "walls",
        scheme.update,
        None if kind.writes else kind.eta,
        None,
        None,
        scheme.alpha,
        version=WALLS_VERSION,
        noise=noise,
        written=written if noise == "worst" else (),
        perturbation=str(stripes.stored.perturbation or ""),
    )


def _deciding_margin(turn: Turn) -> Margin:
    return worst_margin(turn.walls, turn.signs)


def _estimate(blank: Threshold, found: list[Turn | None]) -> WallEstimate:
    turns = tuple(turn for turn in found if turn)
    if not turns:
        return WallEstimate(blank.noted("no memory found: the margin does not cross zero clearly"))
    turn = turns[-1]
    threshold = blank.at(
        turn.p, turn.sampling_error, math.hypot(turn.time_error, turn.direction_error)
    )
    if found[-1] is None:
        threshold = threshold.noted("longer runs lost the turn, so try another seed")
    if turn.fault:
        margin = _deciding_margin(turn)
        order = "before the walls turn" if margin.shrinks else "about where the walls turn"
        cause = turn.fault.replace("it ", "a wall ")
        threshold = threshold.noted(f"{cause} {order}; the margin is {margin} there")
    return WallEstimate(threshold, turns)
