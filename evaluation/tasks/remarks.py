"""What the Monte Carlo tasks say beside their figures: the noise, the sampling and the seeds."""

from collections.abc import Collection
from dataclasses import replace

from evaluation.sampling.population import is_taken_whole
from evaluation.sampling.stored_symbols import StoredSymbols, described
from evaluation.tasks.findings import Findings
from evaluation.thresholds.lifetime import Lifetimes
from evaluation.thresholds.plog import FailureCurves
from nca import Scheme
from nca.rules import AnyRule
from nca.rules.composite import schedule_of

_ROUGH = 10  # the factor between the ends of an interval that is worth a warning


def scheme_in_words(update: str, alpha: float = 1.0) -> str:
    """The update scheme, as "sync" or "sync at α=0.5"."""
    return update if alpha == 1 else f"{update} at α={alpha:g}"


def in_percent(p: float) -> str:
    """A noise strength that was chosen and not measured, as "12.5%"."""
    return f"{100 * p:.3g}%"


def as_sentence(note: str) -> list[str]:
    """A result's note as a line of its own; no line if it is empty."""
    return [f"{note[0].upper()}{note[1:]}."] if note else []


def conditions(found: FailureCurves | Lifetimes) -> str:
    """The scheme, the noise and the blinking, in a few words."""
    noise = "the worst noise" if found.noise == "worst" else f"η={found.eta:g}"
    blinking = f", read through a blinking of period {found.period}" if found.period > 1 else ""
    parts = scheme_in_words(found.update, found.alpha), noise, found.perturbation
    return ", ".join(filter(None, parts)) + blinking


def splitting_lines(rule: AnyRule, found: FailureCurves | Lifetimes) -> list[str]:
    """How many points come from splitting, and warnings where they may read low."""
    split = [at for at in found.points if at.sampling == "splitting"]
    if not split:
        return []
    lines = [f"{len(split)} of {len(found.points)} points come from splitting."]
    if rough := sum(at.high is None or at.high > _ROUGH * at.low for at in split):
        lines.append(
            f"At {rough} of them the interval spans over a factor of {_ROUGH}. Such figures tend "
            "to flatter the memory; raise task.population and task.populations."
        )
    if found.alpha < 1 or any(len(turn) > 1 for turn in schedule_of(rule)):
        lines.append(
            "For a mix, or with alpha below 1, splitting can miss the likeliest way to fail, and "
            "so can its interval. Take these figures as the best case."
        )
    elif any(is_taken_whole(turn, found.update) for turn in schedule_of(rule)):
        lines.append(
            "This rule has no table, so splitting takes whole steps, and can miss failures that "
            "need several errors at once. Take these figures as the best case."
        )
    return lines


def other_noise_lines(rule: AnyRule, found: FailureCurves | Lifetimes) -> list[str]:
    """What the worst noise writes, and how to get the other figure where that can differ."""
    stored = StoredSymbols(rule, Scheme(found.update, found.alpha))
    alike = not any(stored.noise(1, written).writes for written in stored.harmful)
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


def with_pooled_seeds(findings: Findings, seeds: Collection[int]) -> Findings:
    """The findings, saying whose samples they rest on; `seeds` is `Counts.pooled_seeds`."""
    if not seeds:
        return findings
    listed = sorted(seeds)
    shown = ", ".join(map(str, listed[:10])) + ", …" * (len(listed) > 10)
    line = f"Samples of {len(listed)} seeds are pooled ({shown}); counts=null pools none."
    lines = [*findings.lines, *[line] * (len(listed) > 1)]
    return replace(findings, numbers={**findings.numbers, "pooled_seeds": listed}, lines=lines)
