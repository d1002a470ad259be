"""What a sweep has found: the census of its runs, and the leaderboard."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from statistics import median
from typing import Any

from evaluation.analysis.census import Census, take_census
from evaluation.analysis.landscape import landscape_points
from evaluation.tasks.findings import Findings
from nca.rules import NamedRule, Rule
from nca.runs.console import table_lines
from nca.runs.findings import Entry
from nca.runs.headline import worse_bias
from nca.runs.overview import overview_lines, overview_rows
from nca.runs.sweeps.gathering import Gathered

LEADERS_SHOWN = 10


def standings(found: Gathered) -> Findings:
    """The census and the leaderboard, as numbers, text and tables."""
    census = take_census(found.entries, failed=len(found.failures))
    ranked = sorted(found.entries, key=_merit, reverse=True)
    memories = [entry for entry in ranked if entry["memory"]["sync"]]
    variants = _variants(found)
    lines = census.lines()
    if found.unfinished:
        lines.append(f"Runs that have not ended, and are not counted: {len(found.unfinished):,}")
    if len(variants) > 1:
        lines += ["", *table_lines([_gist(name, *variant) for name, variant in variants.items()])]
    if memories:
        lines += ["", "Leaderboard, by the erasure threshold at the worse bias:"]
        lines += overview_lines([_leader(entry) for entry in memories[:LEADERS_SHOWN]])
    if found.failures:
        lines += ["", *_failure_lines(found.failures)]
    numbers = {"census": census, "rules": found.entries, "failures": found.failures}
    if points := _points(memories):
        numbers["landscape"] = {"points": points}
    tables = {
        "census": [_row(name, *variant) for name, variant in variants.items()],
        "leaderboard": overview_rows(ranked),
    }
    return Findings(numbers, lines, tables)


def _worst(entry: Entry) -> float | None:
    return worse_bias(entry.get("thresholds", ())).get("p_c")


def _merit(entry: Entry) -> tuple[bool, float]:
    return entry["memory"]["sync"] is True, _worst(entry) or 0.0


def _leader(entry: Entry) -> Entry:
    return {
        key: entry[key] for key in ("name", "memory", "certified", "thresholds") if key in entry
    }


def _variants(found: Gathered) -> dict[str, tuple[Census, list[Entry]]]:
    """The census and the entries of each combination of the values swept over, seeds apart."""
    entries = defaultdict(list)
    for entry in found.entries:
        entries[" ".join(entry.get("training", {}).get("overrides", ()))].append(entry)
    failed = Counter(" ".join(failure["overrides"]) for failure in found.failures)
    return {
        name or "all": (take_census(entries[name], failed=failed[name]), entries[name])
        for name in dict.fromkeys([*entries, *failed])
    }


def _row(name: str, census: Census, entries: Sequence[Entry]) -> dict[str, Any]:
    counts = {key: value for key, value in asdict(census).items() if isinstance(value, int)}
    edges = [edge for edge in map(_worst, entries) if edge is not None]
    costs = [entry["training"]["cpu_seconds"] for entry in entries if "training" in entry]
    return {
        "settings": name,
        **counts,
        "yield_low": census.interval[0],
        "yield_high": census.interval[1],
        "median_threshold": median(edges) if edges else None,
        "best_threshold": max(edges, default=None),
        "cpu_seconds_a_run": sum(costs) / len(costs) if costs else None,
    }


def _gist(name: str, census: Census, entries: Sequence[Entry]) -> dict[str, Any]:
    row = _row(name, census, entries)
    edges = {f"{kind} threshold": row[f"{kind}_threshold"] for kind in ("median", "best")}
    return {
        "settings": name,
        "memories": census.yield_text(),
        **{title: edge and f"{edge:.1%}" for title, edge in edges.items()},
    }


def _failure_lines(failures: Sequence[Mapping[str, Any]]) -> list[str]:
    lines = [f"Failed: {failure['folder']}: {failure['error']}" for failure in failures[:3]]
    return lines + [f"... and {len(failures) - 3:,} more"] * (len(failures) > 3)


def _points(memories: Sequence[Entry]) -> list[dict[str, Any]]:
    tables = [entry for entry in memories if entry["channels"] == 1]
    rules = [NamedRule(entry["name"], Rule.parse(entry["rule"])) for entry in tables]
    return landscape_points(rules, [_worst(entry) for entry in tables])
