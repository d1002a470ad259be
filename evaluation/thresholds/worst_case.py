"""The two scores of a memory: its threshold under the worst noise, and at the paper's worst bias.

A code of two channels, or a rule that blinks, can turn the paper's biased noise into unbiased.
The worst noise writes whichever state does most harm and follows the blinking, so it allows no
such trick. For a binary rule that does not blink, it is the paper's noise at η = +1 or −1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

from evaluation.sampling.counts import Counts
from evaluation.sampling.intervals import Z
from evaluation.sampling.stored_symbols import NOISES, StoredSymbols
from evaluation.thresholds.erasure import (
    QUICK_GROUPS,
    blank_threshold,
    erasure_threshold,
    quick_sizes,
    quick_thresholds,
    require_search,
    sizes_for,
)
from evaluation.thresholds.erasure_trial import SHAPES
from evaluation.thresholds.threshold import Threshold
from nca import Perturbation, Scheme
from nca.errors import require_choice
from nca.progress import Progress, part, silent
from nca.rules import AnyRule

_BIASES, _FINER = (1.0, -1.0, 0.0, 0.5, -0.5), 0.25
_SCREENING_GROUPS, _MOST_CONTENDERS = 2, 3
_SCREENING_SHARE = 0.25  # of the progress bar
_ONE_SIZE_SHIFT = 0.05  # the share by which edges on one small lattice may differ from their limits


@dataclass(frozen=True)
class _Contest:
    """Noises compete for the lowest threshold: all on the smaller lattices, the lowest on all."""

    estimate: Callable[..., Threshold]
    sizes: tuple[int, ...]
    groups: int

    def screened(self, noises: Sequence[dict[str, Any]], progress: Progress) -> list[Threshold]:
        small = {"sizes": self.sizes[:-1] or self.sizes, "groups": _SCREENING_GROUPS}
        return [
            self.estimate(**noise, **small, progress=part(progress, index, len(noises)))
            for index, noise in enumerate(noises)
        ]

    def measured(self, noise: dict[str, Any], progress: Progress) -> Threshold:
        return self.estimate(**noise, sizes=self.sizes, groups=self.groups, progress=progress)

    def lowest(self, screened: Sequence[Threshold], progress: Progress) -> Threshold:
        ceiling = min((_edge(one) + _reach(one) for one in screened if one.p_c), default=0)
        contenders = [one for one in screened if _edge(one) - _reach(one) <= ceiling]
        contenders = sorted(contenders, key=_edge)[:_MOST_CONTENDERS]
        measured = []
        for index, one in enumerate(contenders):
            noise = {"written": one.written} if one.written else {"eta": one.eta}
            found = self.measured(noise, part(progress, index, len(contenders)))
            measured.append(found)
            if found.p_c is None:
                break
        progress(1.0)
        return min(measured, key=_edge)


def _edge(threshold: Threshold) -> float:
    return threshold.p_c or 0.0


def _reach(threshold: Threshold) -> float:
    unknown_shift = _ONE_SIZE_SHIFT * _edge(threshold) * (threshold.size_error is None)
    return Z * (threshold.error or 0) + unknown_shift


def _contest(rule: AnyRule, sizes: Sequence[int] | None, groups: int, **settings: Any) -> _Contest:
    require_search(sizes, settings["shapes"], groups)
    sizes = sizes or sizes_for(rule, settings["update"])
    settings["counts"] = settings["counts"] or Counts()
    return _Contest(partial(erasure_threshold, rule, **settings), tuple(sorted(set(sizes))), groups)


def _stages(progress: Progress) -> tuple[Progress, Progress]:
    return (
        lambda done: progress(_SCREENING_SHARE * done),
        lambda done: progress(_SCREENING_SHARE + (1 - _SCREENING_SHARE) * done),
    )


def worst_noise_threshold(
    rule: AnyRule,
    *,
    update: str = "sync",
    alpha: float = 1.0,
    sizes: Sequence[int] | None = None,
    shapes: Sequence[str] = SHAPES,
    groups: int = 4,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
    perturbation: Perturbation | None = None,
) -> Threshold:
    """The lowest erasure threshold under a noise that writes one state, or follows one codeword.

    Every such noise is tried on all `sizes` but the largest, and up to three that may be the lowest
    are measured in full. "Worst" speaks of what is written, not of where: the errors are
    independent, unless a `perturbation` places them.

    Args:
        rule: A rule of any kind.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        sizes: The lattices' sides, in sites, as in `erasure_threshold`.
        shapes: The shapes of the islands, which must all shrink.
        groups: The number of independent searches on the largest lattice.
        seed: The seed of all random numbers.
        engine: As in `nca.simulate`.
        counts: Keeps the trials, so that a search that was broken off resumes.
        progress: Called with the share of the work that is done, from 0 to 1.
        perturbation: As in `nca.simulate`. None stands for independent noise.

    Returns:
        The threshold and its error, as fractions. Its `written` says which noise was the worst.
    """
    settings = {"update": update, "alpha": alpha, "shapes": shapes, "seed": seed, "engine": engine}
    contest = _contest(rule, sizes, groups, counts=counts, perturbation=perturbation, **settings)
    harms = StoredSymbols(rule, Scheme(update, alpha), perturbation).distinct_harms
    if len(harms) == 1:
        return contest.measured({"written": harms[0]}, progress)
    screening, measuring = _stages(progress)
    screened = contest.screened([{"written": written} for written in harms], screening)
    return contest.lowest(screened, measuring)


def worst_bias_threshold(
    rule: AnyRule,
    *,
    update: str = "sync",
    alpha: float = 1.0,
    sizes: Sequence[int] | None = None,
    shapes: Sequence[str] = SHAPES,
    groups: int = 4,
    seed: int = 0,
    engine: str = "auto",
    counts: Counts | None = None,
    progress: Progress = silent,
    perturbation: Perturbation | None = None,
) -> Threshold:
    """The lowest erasure threshold under the paper's noise, over its bias η.

    η = 0, ±½ and ±1, and a quarter to each side of the lowest, are tried on all `sizes` but the
    largest. Up to three that may be the lowest are measured in full.

    Args:
        rule: A rule of any kind.
        update: "sync" or "async".
        alpha: The chance that a synchronous step updates a site.
        sizes: The lattices' sides, in sites, as in `erasure_threshold`.
        shapes: The shapes of the islands, which must all shrink.
        groups: The number of independent searches on the largest lattice.
        seed: The seed of all random numbers.
        engine: As in `nca.simulate`.
        counts: Keeps the trials, so that a search that was broken off resumes.
        progress: Called with the share of the work that is done, from 0 to 1.
        perturbation: As in `nca.simulate`. None stands for independent noise.

    Returns:
        The threshold and its error, as fractions. Its `eta` is the worst bias.
    """
    settings = {"update": update, "alpha": alpha, "shapes": shapes, "seed": seed, "engine": engine}
    contest = _contest(rule, sizes, groups, counts=counts, perturbation=perturbation, **settings)
    screening, measuring = _stages(progress)
    least = 0 if StoredSymbols(rule, Scheme(update, alpha), perturbation).flip_symmetric else -1
    screened = contest.screened([{"eta": eta} for eta in _BIASES if eta >= least], screening)
    middle = min(screened, key=_edge).eta or 0.0
    beside = [{"eta": eta} for eta in (middle - _FINER, middle + _FINER) if least <= eta <= 1]
    screened += contest.screened(beside, silent)
    return replace(contest.lowest(screened, measuring), worst_bias=True)


def erasure_estimator(
    scheme: Scheme,
    eta: float | str,
    noise: str,
    sizes: Sequence[int] = (),
    perturbation: Perturbation | None = None,
) -> tuple[Threshold, Callable[..., Threshold]]:
    """A blank threshold for this `noise` and `eta`, which may be "worst", and what measures it."""
    require_choice("noise", noise, NOISES)
    settings: dict[str, Any] = {"update": scheme.update, "alpha": scheme.alpha}
    settings["perturbation"] = perturbation
    if noise == "paper" and eta != "worst":
        blank = blank_threshold(scheme, cast(float, eta), sizes, perturbation)
        return blank, partial(erasure_threshold, eta=blank.eta, **settings)
    blank = replace(blank_threshold(scheme, 0, sizes, perturbation), eta=None, noise=noise)
    if noise == "worst":
        return blank, partial(worst_noise_threshold, **settings)
    return replace(blank, worst_bias=True), partial(worst_bias_threshold, **settings)


def quick_scores(
    rule: AnyRule, *, seed: int = 0, engine: str = "auto", perturbation: Perturbation | None = None
) -> list[Threshold]:
    """The thresholds that rank a memory, from small lattices and under synchronous updates.

    Args:
        rule: A rule of any kind.
        seed: The seed of all random numbers.
        engine: As in `nca.simulate`.
        perturbation: As in `nca.simulate`. None stands for independent noise.

    Returns:
        For a rule that stores a bit as the paper's do, its `quick_thresholds` at η = +1 and −1.
        One that could turn the paper's noise to its advantage has its thresholds under the worst
        noise and at the worst bias. Levels and clocks have that under the worst noise alone.
    """
    stored = StoredSymbols(rule, Scheme())
    shared: dict[str, Any] = {"seed": seed, "engine": engine, "perturbation": perturbation}
    as_the_papers = rule.code.plain and stored.period == 1
    found = quick_thresholds(rule, **shared) if as_the_papers else []
    if stored.paper_is_worst:
        return found
    shared |= {"sizes": quick_sizes(rule), "groups": QUICK_GROUPS}
    shared["counts"] = Counts()  # both scores try η = ±1, and so share those trials
    worst = worst_noise_threshold(rule, **shared)
    return [worst] if stored.ordering else [worst, worst_bias_threshold(rule, **shared), *found]
