"""What a sweep has found: the census of its runs, and the leaderboard."""

import operator
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from statistics import median
from typing import Any

from evaluation.analysis.census import Census, take_census
from evaluation.analysis.landscape import landscape_points
from evaluation.tasks.findings import Findings
from evaluation.tasks.judgement import outdated
from evaluation.tasks.swept_traits import trait_columns, trait_figures, trait_lines
from nca.rules import NamedRule
from nca.runs.console import table_lines
from nca.runs.results import Entry, ranked, scores, table_of
from nca.runs.results.columns import overview_rows
from nca.runs.results.overview import overview_lines
from nca.runs.results.ranking import comparable, scored_by_full_bias
from nca.runs.sweeps.gathering import Gathered

LEADERS_SHOWN = 10
_TOTALS = ("runs", "memories", "undecided", "failed")
_LEADER_KEYS = ("name", "channels", "memory", "blinking", "period", "certified", "thresholds")
# For each of the `Scores`: its name in the census's table, and its title in the terminal.
_FIGURES = {
    "threshold": "worst noise",
    "paper_threshold": "paper's, worst η",
    "worse_bias_threshold": "η = ±1 only",
}


def standings(found: Gathered) -> Findings:
    """The census and the leaderboard, as numbers, text and tables.

    Each combination of settings has its own census. Of several versions, only the newest counts.
    """
    found, caveats = _of_one_version(found)
    best_first = ranked(found.entries)
    memories = [entry for entry in best_first if entry["memory"]["sync"]]
    variants = _variants(found)
    census: Any = take_census(found.entries, failed=len(found.failures))
    lines = census.lines()
    rows = [_row(name, *variant) for name, variant in variants.items()]
    one_score = all(map(scored_by_full_bias, found.entries))
    if len(variants) > 1:
        known = {key: _FIGURES[key] for row in rows for key in _FIGURES if f"best_{key}" in row}
        titles = {"threshold": "threshold"} if one_score else known
        lines = table_lines([_gist(row, variants[row["settings"]][0], titles) for row in rows])
        each = [{"settings": name, **asdict(own)} for name, (own, _) in variants.items()]
        census = {key: getattr(census, key) for key in _TOTALS} | {"by_settings": each}
    lines += caveats
    if found.unfinished:
        lines.append(f"Runs that have not ended, and are not counted: {len(found.unfinished):,}")
    lines += trait_lines({name: own for name, (own, _) in variants.items()})
    if memories:
        noise = "at the worse bias" if one_score else "under the worst noise"
        lines += ["", f"Leaderboard, by the erasure threshold {noise}:"]
        lines += overview_lines([_leader(entry) for entry in memories[:LEADERS_SHOWN]])
    if found.failures:
        lines += ["", *_failure_lines(found.failures)]
    numbers = {"census": census, "rules": found.entries, "failures": found.failures}
    if points := _points(memories):
        numbers["landscape"] = {"points": points}
    tables = {"census": rows, "leaderboard": overview_rows(best_first)}
    swept = [(_overrides(entries[0]), own) for own, entries in variants.values() if entries]
    return Findings(numbers, lines, tables, trait_figures(swept))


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


def _worst(entry: Entry) -> float | None:
    return scores(entry).worst.get("p_c")


def _leader(entry: Entry) -> Entry:
    return {key: entry[key] for key in _LEADER_KEYS if key in entry}


def _overrides(entry: Entry) -> Sequence[str]:
    return tuple(entry.get("training", {}).get("overrides", ()))


def _variants(found: Gathered) -> dict[str, tuple[Census, list[Entry]]]:
    """The census and the entries of each combination of the values swept over, seeds apart."""
    entries = defaultdict(list)
    for entry in found.entries:
        entries[" ".join(_overrides(entry))].append(entry)
    failed = Counter(" ".join(failure["overrides"]) for failure in found.failures)
    return {
        name or "all": (take_census(entries[name], failed=failed[name]), entries[name])
        for name in dict.fromkeys([*entries, *failed])
    }


def _row(name: str, census: Census, entries: Sequence[Entry]) -> dict[str, Any]:
    counts = {key: value for key, value in asdict(census).items() if isinstance(value, int)}
    figures = {}
    for place, key in enumerate(_FIGURES):
        edges = [p for entry in entries if (p := scores(entry)[place].get("p_c")) is not None]
        if edges or key != "worse_bias_threshold":
            figures[f"median_{key}"] = median(edges) if edges else None
            figures[f"best_{key}"] = max(edges, default=None)
    costs = [entry["training"]["cpu_seconds"] for entry in entries if "training" in entry]
    return {
        "settings": name,
        **counts,
        "yield_low": census.interval[0],
        "yield_high": census.interval[1],
        **figures,
        "cpu_seconds_a_run": sum(costs) / len(costs) if costs else None,
        **trait_columns(census),
    }


def _gist(row: Mapping[str, Any], census: Census, titles: Mapping[str, str]) -> dict[str, Any]:
    edges = {
        f"{kind} {title}": row.get(f"{kind}_{key}")
        for key, title in titles.items()
        for kind in ("median", "best")
    }
    return {
        "settings": row["settings"],
        "memories": census.yield_text(),
        "undecided": census.undecided,
        "failed": census.failed,
        **{title: edge and f"{edge:.1%}" for title, edge in edges.items()},
    }


def _failure_lines(failures: Sequence[Mapping[str, Any]]) -> list[str]:
    lines = [f"Failed: {failure['folder']}: {failure['error']}" for failure in failures[:3]]
    return lines + [f"... and {len(failures) - 3:,} more"] * (len(failures) > 3)


def _points(memories: Sequence[Entry]) -> list[dict[str, Any]]:
    tables = [(entry, table) for entry in memories if (table := table_of(entry))]
    rules = [NamedRule(entry["name"], table) for entry, table in tables]
    return landscape_points(rules, [_worst(entry) for entry, _ in tables])
