"""What task=plog and task=lifetime both say of their noise and their sampling."""

from evaluation.sampling.stored_symbols import StoredSymbols, described
from evaluation.thresholds.lifetime import Lifetimes
from evaluation.thresholds.plog import FailureCurves
from nca import Scheme
from nca.rules import AnyRule
from nca.rules.composite import schedule_of

_ROUGH = 10


def conditions(found: FailureCurves | Lifetimes) -> str:
    """The scheme, the noise and the blinking, in a few words."""
    noise = "the worst noise" if found.noise == "worst" else f"η={found.eta:g}"
    blinking = f", read through a blinking of period {found.period}" if found.period > 1 else ""
    return f"{found.update}, {noise}{blinking}"


def splitting_lines(rule: AnyRule, found: FailureCurves | Lifetimes) -> list[str]:
    """How many points come from splitting, and warnings where they may read low."""
    split = [at for at in found.points if at.sampling == "splitting"]
    if not split:
        return []
    lines = [f"{len(split)} of {len(found.points)} points come from splitting."]
    if rough := sum(at.high is None or at.high > _ROUGH * at.low for at in split):
        lines.append(
            f"The intervals of {rough} of them span over a factor of {_ROUGH}. Such figures tend "
            "to flatter the memory; raise task.population and task.populations."
        )
    if found.alpha < 1 or any(len(turn) > 1 for turn in schedule_of(rule)):
        lines.append(
            "For a mix, or with alpha below 1, splitting can miss the likeliest way to fail, and "
            "so can its interval. Take these figures as the best case."
        )
    return lines


def other_noise_lines(rule: AnyRule, found: FailureCurves | Lifetimes) -> list[str]:
    """What the worst noise writes, and how to get the other figure where that can differ."""
    alike = StoredSymbols(rule, Scheme(found.update, found.alpha)).paper_is_worst
    if found.noise == "paper":
        pointer = (
            "Noise that writes one chosen state can harm this rule more than the paper's does at "
            "any η; task.noise=worst gives that figure."
        )
        return [] if alike else [pointer]
    harms = "; ".join(dict.fromkeys(described(None, at.written) for at in found.points))
    other = (
        "For this rule that is the paper's noise at η = ±1."
        if alike
        else "The paper's noise can do less harm; task.noise=paper gives that figure."
    )
    return [f"Of the noises tried, the worst: {harms}. {other}"]
