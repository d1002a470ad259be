"""The paper's census of 1000 trainings, beside a sweep of ours."""

from collections.abc import Sequence
from dataclasses import asdict
from statistics import median

from evaluation.analysis.comparison import (
    ComparedShare,
    ComparedTrait,
    Profile,
    compare_memories,
    compare_shares,
    profile,
)
from evaluation.analysis.traits import PAPER_RUNS, TRAITS, Share
from evaluation.report.figures.comparison import comparison_figure
from evaluation.tasks.reproduction.claims import Claim, Part, markdown_table, outcome
from evaluation.tasks.reproduction.study import NEEDS_AUTHORS, Study
from evaluation.verdict.decision import VERDICT_VERSION
from nca import Rule

_CLAIM = "37 of 1000 trainings give a memory; 387 rules are symmetric and 994 monotone"
_NEEDS_SWEEP = (
    "this task trains nothing; run `python train.py experiment=paper_census 'seed=range(120)' -m` "
    "and give its folder as task.sweep"
)
# For each trait of the memories: its title, and the format of a value, or None for a yes or no.
_ROWS = {
    "monotone": ("monotone", None),
    "symmetric": ("symmetric", None),
    "distance": ("entries that differ from `majority9`", "g"),
    "near_majority": ("differs only on blocks split 5 to 4", None),
    "corner_weight": ("weight of a corner", ".3f"),
    "edge_weight": ("weight of an edge", ".3f"),
    "centre_weight": ("weight of the centre", ".3f"),
    "threshold": ("threshold at the worse bias", ".1%"),
    "survives_async": ("survives asynchronous updates", None),
}


def run(study: Study) -> Part:
    """Judge the sweep's rules and the authors' alike, and compare them."""
    if study.sweep is None:
        return Part([Claim(_CLAIM, _NEEDS_SWEEP, "skipped")])
    trained = study.sweep.rules
    profiles = _profiles([*(rule for _, rule in trained), *study.authors], study)
    runs = [profiles[rule] for _, rule in trained]
    authors = [profiles[rule] for rule in study.authors]
    shares = compare_shares(runs, failed=study.sweep.failed)
    traits = compare_memories([one for one in runs if one.small_noise_memory], authors)

    tables = {
        "census_runs": [{"name": name, **_row(rule, profiles[rule])} for name, rule in trained],
        "census_shares": [asdict(share) for share in shares],
    }
    if authors:
        tables["census_authors"] = [_row(rule, profiles[rule]) for rule in study.authors]
    details = [
        markdown_table(map(_share_cells, shares)),
        markdown_table(_trait_cells(trait, with_authors=bool(authors)) for trait in traits),
        "Numbers are medians, with their range. A count leaves out undecided verdicts."
        + ("\n" if authors else f" The comparison of the memories {NEEDS_AUTHORS}.\n"),
    ]
    figures = {"paper_census": comparison_figure(shares, runs, authors)}
    return Part([_claim(shares, study.sweep.failed)], tables, figures, "\n".join(details))


def _profiles(rules: Sequence[Rule], study: Study) -> dict[Rule, Profile]:
    distinct = list(dict.fromkeys(rules))  # many runs end at the same rule
    found = {}
    for rule in distinct:
        found[rule] = profile(rule, **study.chance)
        study.progress(len(found) / len(distinct))
    return found


def _row(rule: Rule, found: Profile) -> dict[str, object]:
    return {**asdict(found), "verdict_version": VERDICT_VERSION, "rule": str(rule)}


def _claim(shares: Sequence[ComparedShare], failed: int) -> Claim:
    memory, window, symmetric, monotone = shares
    ours = (
        f"{memory.count} of {memory.runs} trainings give a memory at small noise, and "
        f"{window.count} one in a window of noise; "
        f"{symmetric.count} rules are symmetric and {monotone.count} monotone"
    )
    if undecided := max(memory.undecided, window.undecided):
        ours += f"; undecided verdicts: {undecided}"
    if failed:
        ours += f"; trainings that diverged: {failed}"
    return Claim(_CLAIM, ours, outcome(*(share.agrees for share in shares)))


def _share_text(count: int, runs: int, interval: tuple[float, float]) -> str:
    return str(Share(count, count / runs, interval, runs))


def _p_text(p_value: float | None) -> str:
    if p_value is None:
        return ""
    return "under 0.001" if p_value < 0.001 else f"{p_value:.2g}"


def _share_cells(share: ComparedShare) -> dict[str, str]:
    return {
        "rules": TRAITS[share.trait].title,
        "here, with the 95% interval": _share_text(share.count, share.runs, share.interval),
        "the paper": _share_text(share.in_paper, PAPER_RUNS, share.paper_interval),
        "p-value": _p_text(share.p_value),
    }


def _values_text(values: Sequence[float], style: str | None) -> str:
    if not values:
        return "none"
    if style is None:
        return f"{sum(values)} of {len(values)}"
    return f"{median(values):{style}} ({min(values):{style}} to {max(values):{style}})"


def _trait_cells(compared: ComparedTrait, *, with_authors: bool) -> dict[str, str]:
    title, style = _ROWS[compared.trait]
    cells = {"memories": title, "ours, at small noise": _values_text(compared.ours, style)}
    if with_authors:
        cells["the authors'"] = _values_text(compared.theirs, style)
        cells["p-value"] = _p_text(compared.p_value)
    return cells
