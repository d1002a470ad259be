"""What a sweep has found: the census of its runs, the leaderboard, and the ablation."""

import math
import operator
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from statistics import median
from typing import Any, cast

from evaluation.analysis.ablation import seed_mean
from evaluation.analysis.census import Census, take_census
from evaluation.analysis.landscape import landscape_points
from evaluation.tasks.ablation import ablation
from evaluation.tasks.findings import Findings
from evaluation.tasks.judgement import outdated
from evaluation.tasks.swept_traits import trait_columns, trait_figures, trait_lines
from evaluation.walls.mechanism import FAMILIES
from nca.rules import NamedRule
from nca.runs.console import table_lines
from nca.runs.results import (
    RESULT_NAME,
    Entry,
    StoredThreshold,
    percent,
    ranked,
    scores,
    table_of,
)
from nca.runs.results.columns import overview_rows, swept_columns
from nca.runs.results.overview import overview_lines
from nca.runs.results.provenance import mixed_code_lines
from nca.runs.results.ranking import (
    INDEPENDENT_NOISE,
    comparable,
    perturbation_of,
    perturbations_in,
    scored_by_full_bias,
)
from nca.runs.sweeps.gathering import Gathered, swept_values

LEADERS_SHOWN = 10
_NAMED_IN_FULL = 3  # of the runs that failed, or that cannot be counted
_TOTALS = ("runs", "memories", "undecided", "failed")
_LEADER_KEYS = (
    *("name", "channels", "states", "ordering", "perturbation"),
    *("memory", "blinking", "period", "certified", "thresholds"),
)
# For each of the `Scores`: its name in the census's table, and its title in the terminal.
_FIGURES = {
    "threshold": "worst noise",
    "paper_threshold": "paper's, worst η",
    "worse_bias_threshold": "η = ±1 only",
}


@dataclass(frozen=True)
class _Variant:
    """One combination of the swept values, with the rules and the census of its seeds."""

    overrides: Sequence[str]
    entries: Sequence[Entry]
    census: Census

    @property
    def name(self) -> str:
        return " ".join(self.overrides) or "all"


def standings(found: Gathered) -> Findings:
    """Take the census of a sweep, and rank its rules.

    Each combination of settings has its own census. Of several versions, only the newest counts.

    Args:
        found: What the sweep's runs have found.

    Returns:
        The numbers of the sweep's result, its text, its tables and its figures.
    """
    cause = "is cut short or damaged; the sweep's own command makes it again."
    caveats = [f"Not counted: {run.folder}/{RESULT_NAME} {cause}" for run in found.damaged]
    caveats = _first_few(caveats)
    caveats += mixed_code_lines([entry.get("provenance", {}) for entry in found.entries])
    found, old_versions = _of_one_version(found)
    caveats += old_versions
    best_first = ranked(found.entries)
    memories = [entry for entry in best_first if entry["memory"]["sync"]]
    variants = _variants(found)
    rows = list(map(_row, variants))
    if any(map(perturbation_of, found.entries)):
        for row, variant in zip(rows, variants, strict=True):
            names = [one or INDEPENDENT_NOISE for one in perturbations_in(variant.entries)]
            row["perturbation"] = ", ".join(names)
    one_score = all(map(scored_by_full_bias, found.entries))

    census: Any = take_census(found.entries, failed=len(found.failures))
    lines = census.lines()
    if len(variants) > 1:
        known = {key: _FIGURES[key] for row in rows for key in _FIGURES if f"best_{key}" in row}
        titles = {"threshold": "threshold"} if one_score else known
        printed = [_printed_row(one, row, titles) for one, row in zip(variants, rows, strict=True)]
        lines = table_lines(printed)
        if census.mechanisms:
            lines.append(f"All memories by mechanism, without noise: {census.mechanisms_text()}")
        each = [
            {"settings": one.name, "swept": swept_values(one.overrides), **asdict(one.census)}
            for one in variants
        ]
        census = {key: getattr(census, key) for key in (*_TOTALS, "mechanisms")} | {
            "by_settings": each
        }
    lines += caveats
    if found.unfinished:
        lines.append(f"Runs that have not ended, and are not counted: {len(found.unfinished):,}")
    lines += trait_lines({one.name: one.census for one in variants})
    if memories:
        noise = "at the worse bias" if one_score else "under the worst noise"
        lines += ["", f"Leaderboard of the memories, by the erasure threshold {noise}:"]
        lines += overview_lines(list(map(_leader, memories)), LEADERS_SHOWN)
    if found.failures:
        failed = [f"Failed: {one['folder']}: {one['error']}" for one in found.failures]
        lines += ["", *_first_few(failed)]

    numbers = {"census": census, "rules": found.entries, "failures": found.failures}
    if caveats:
        numbers["caveats"] = caveats
    if landscape := _landscape(memories):
        numbers["landscape"] = landscape
    compared = ablation(found.entries)
    tables = {"census": rows, "leaderboard": overview_rows(best_first), **compared.tables}
    traits = trait_figures([(one.overrides, one.census) for one in variants if one.entries])
    return Findings(numbers, lines, tables, {**compared.figures, **traits})


def _first_few(lines: Sequence[str]) -> list[str]:
    hidden = len(lines) - _NAMED_IN_FULL
    return [*lines[:_NAMED_IN_FULL], *[f"... and {hidden:,} more"] * (hidden > 0)]


def _of_one_version(found: Gathered) -> tuple[Gathered, list[str]]:
    """The entries that can stand in one table, and the lines that say what is old or left out."""
    newest = max((entry.get("verdict_version", 1) for entry in found.entries), default=1)
    judged = [entry for entry in found.entries if entry.get("verdict_version", 1) == newest]
    entries = comparable(judged)
    counts = {
        "that are not counted": len(found.entries) - len(judged),
        "whose thresholds are left out": sum(map(operator.ne, judged, entries)),
        "whose figures may be wrong": sum(map(outdated, entries)),
    }
    lines = [f"Runs of an earlier version {what}: {n:,}" for what, n in counts.items() if n]
    cure = ["The sweep's own command judges them again, without training."]
    return replace(found, entries=entries), lines + cure * bool(lines)


def _leader(entry: Entry) -> Entry:
    return cast(Entry, {key: value for key, value in entry.items() if key in _LEADER_KEYS})


def _variants(found: Gathered) -> list[_Variant]:
    entries = defaultdict(list)
    for entry in found.entries:
        entries[tuple(entry.get("training", {}).get("overrides", ()))].append(entry)
    failed = Counter(tuple(failure["overrides"]) for failure in found.failures)
    return [
        _Variant(own, entries[own], take_census(entries[own], failed=failed[own]))
        for own in dict.fromkeys([*entries, *failed])
    ]


def _row(variant: _Variant) -> dict[str, Any]:
    """A row of census.csv. The name of each count says whether it is one of memories or of runs."""
    census = variant.census
    row = {key: getattr(census, key) for key in _TOTALS}
    row |= {"yield_low": census.interval[0], "yield_high": census.interval[1]}
    for place, key in enumerate(_FIGURES):
        found = [scores(entry)[place] for entry in variant.entries]
        found = [threshold for threshold in found if threshold.get("p_c") is not None]
        if found or key != "worse_bias_threshold":
            row |= {name.format(key): value for name, value in _over_seeds(found).items()}
    for kind in ("certified", "noise_stabilized", "distinct"):
        row[f"{kind}_memories"] = getattr(census, kind)
    row["async_surviving_memories"] = census.async_survivors
    for kind in ("monotone", "symmetric", "majority_votes"):
        memories, others = getattr(census, kind), getattr(census.others, kind)
        stem = kind.removesuffix("s")
        row |= {f"{stem}_memories": memories, f"{stem}_runs": memories + others}
    costs = [entry["training"]["cpu_seconds"] for entry in variant.entries if "training" in entry]
    row["cpu_seconds_a_run"] = sum(costs) / len(costs) if costs else None
    row |= trait_columns(census)
    for family in FAMILIES:
        row[f"mechanism_{family.replace(' ', '_')}_memories"] = census.mechanisms.get(family, 0)
    swept = swept_columns(swept_values(variant.overrides), taken=row)
    return {"settings": variant.name, **swept, **row}


def _over_seeds(thresholds: Sequence[StoredThreshold]) -> dict[str, float | None]:
    """The columns that sum up one score; {} in their names stands for the name of that score."""
    values = [threshold["p_c"] or 0.0 for threshold in thresholds]
    mean = seed_mean(values) if values else None
    error = mean.error if mean else None
    low, high = mean.interval if mean and mean.interval else (None, None)
    best = thresholds[values.index(max(values))] if values else StoredThreshold()
    # The median of normal samples scatters more than their mean; that of two is their mean.
    widening = math.sqrt(math.pi / 2) if len(values) > 2 else 1
    return {
        "memories_with_{}": len(values),
        "mean_{}": mean.mean if mean else None,
        "mean_{}_error": error,
        "mean_{}_low": low,
        "mean_{}_high": high,
        "median_{}": median(values) if values else None,
        "median_{}_error": None if error is None else widening * error,
        "best_{}": best.get("p_c"),
        "best_{}_error": best.get("error"),
    }


def _printed_row(
    variant: _Variant, row: Mapping[str, Any], titles: Mapping[str, str]
) -> dict[str, Any]:
    figures = {
        f"{kind} {title}": None if value is None else percent(value, row[f"{kind}_{key}_error"])
        for key, title in titles.items()
        for kind in ("mean", "best")
        for value in [row.get(f"{kind}_{key}")]
    }
    census = variant.census
    counts = {"undecided": census.undecided, "failed": census.failed}
    return {"settings": variant.name, "memories": census.yield_text(), **counts, **figures}


def _landscape(memories: Sequence[Entry]) -> dict[str, Any]:
    """The map of the binary 3×3 tables. Only thresholds under the first perturbation colour it."""
    tables = [(entry, table) for entry in memories if (table := table_of(entry))]
    if not tables:
        return {}
    under = perturbation_of(tables[0][0])
    rules = [NamedRule(entry["name"], table) for entry, table in tables]
    edges = [scores(entry, perturbation=under).worst for entry, _ in tables]
    errors = {str(one.rule): edge.get("error") for one, edge in zip(rules, edges, strict=True)}
    points = landscape_points(rules, [edge.get("p_c") for edge in edges])
    points = [point | {"threshold_error": errors.get(point["rule"])} for point in points]
    return {"points": points} | ({"threshold_label": f"threshold under {under}"} if under else {})
