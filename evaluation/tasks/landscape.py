"""task=landscape: distances among learned and majority memories, their map and their mechanisms."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.figure import Figure

from evaluation.analysis.landscape import Landscape, landscape
from evaluation.analysis.mechanisms import Groups, count_families, group_by_walls, speed_shares
from evaluation.report.figures.landscape import distances_figure, map_figure, mechanism_map_figure
from evaluation.report.figures.mechanisms import groups_figure
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.judgement import outdated
from evaluation.thresholds.worst_case import quick_scores
from evaluation.verdict.decision import decide
from evaluation.walls.margin import speeds_of
from evaluation.walls.speeds import wall_speeds
from nca import InputError, Rule
from nca.errors import require_choice, require_flag
from nca.progress import part
from nca.rules import NamedRule
from nca.rules.composite import require_binary_table
from nca.runs.results import RESULT_NAME, Entry, StoredThreshold, plain, read_result, scores
from nca.runs.results.ranking import perturbation_of


def measure_set(
    rules: Sequence[NamedRule], context: Context, *, memories_only: bool, colour: str
) -> Findings:
    """The distances among these rules; conf/task/landscape.yaml explains the keys."""
    require_flag("memories_only", memories_only)
    require_choice("colour", colour, ("all", "given", "none"))
    given, rules = len(rules), _on_the_block(rules)
    tables = [cast(Rule, one.rule) for one in rules]
    first, second = (replace(context, progress=part(context.progress, n, 2)) for n in range(2))
    stored = _stored(context.source)
    distinct = list(dict.fromkeys(tables))
    kept = _memories(distinct, stored, first) if memories_only else distinct
    if not kept:
        raise InputError("none of these rules is a memory; add task.memories_only=false")
    found = landscape(kept)
    coloured = {"all": [*kept, *found.majority], "given": kept, "none": []}[colour]
    edges = _thresholds(coloured, stored, second)
    points = found.points(rules, {rule: edge.get("p_c") for rule, edge in edges.items()})
    errors = {str(rule): edge.get("error") for rule, edge in edges.items()}
    points = [point | {"threshold_error": errors.get(point["rule"])} for point in points]

    left_out = {
        "not one binary 3×3 table": given - len(tables),
        "repeated": len(tables) - len(distinct),
        "not shown to be memories": len(distinct) - len(kept),
        "majority votes": len(kept) - len(found.learned),
    }
    reasons = ", ".join(f"{count:,} {why}" for why, count in left_out.items() if count)
    lines = [
        f"{len(found.learned):,} of the {given:,} rules count as learned"
        f"{f' (the rest: {reasons})' if reasons else ''}, beside {len(found.majority)} votes.",
        *_distance_lines(found),
    ]
    learned = count_families(point["mechanism"] for point in points if point["kind"] == "learned")
    if learned:
        counts = ", ".join(f"{count:,} {family}" for family, count in learned.items())
        lines.append(f"Their mechanisms, without noise: {counts}. Every vote closes a triangle.")
    numbers = {
        "learned": len(found.learned),
        "majority": len(found.majority),
        "explained": found.explained,
        "points": points,
    }
    histograms = []
    for metric, distances in (("raw", found.raw), ("up_to_symmetry", found.up_to_symmetry)):
        numbers[metric] = {kind: among.numbers() for kind, among in distances.items()}
        histograms += [
            {"metric": metric, "between": kind, "distance": distance, "pairs": pairs}
            for kind, among in distances.items()
            for distance, pairs in enumerate(among.counts.tolist())
            if pairs
        ]
    figures = {"distances": distances_figure(found), "landscape": map_figure(found, points)}
    figures["mechanisms"] = mechanism_map_figure(found, points)
    if grouped := _groups([*found.learned, *found.majority], points):
        groups, figures["wall_groups"] = grouped
        lines.append(str(groups))
        numbers["groups"] = {"names": groups.names, "cuts": groups.cuts, "moved": groups.moved}
    curves = {"distances": histograms, "landscape": points}
    return Findings({"landscape": numbers}, lines, curves, figures)


def _on_the_block(rules: Sequence[NamedRule]) -> list[NamedRule]:
    """The rules that can be written as binary 3×3 tables, as such. There must be one."""
    kept = []
    for named in rules:
        with suppress(InputError):
            kept.append(replace(named, rule=require_binary_table(named.rule, "the landscape")))
    if not kept:
        require_binary_table(rules[0].rule, "the landscape")
    return kept


def _groups(tables: Sequence[Rule], points: Sequence[dict]) -> tuple[Groups, Figure] | None:
    """Group the tables by their wall speeds, if enough differ, and note its group in each point."""
    shares = speed_shares([speeds_of(wall_speeds(table).walls) for table in tables])
    known = [bool(np.isfinite(row).all()) for row in shares]
    try:
        groups = group_by_walls(shares[known])
    except InputError:
        return None
    members = iter(groups.members.tolist())
    for point, has_walls in zip(points, known, strict=True):
        point["group"] = next(members) if has_walls else None
    families = [point["mechanism"] for point in compress(points, known)]
    return groups, groups_figure(groups, families)


def _stored(source: str | None) -> dict[str, Entry]:
    """What the result that the rules came from knows of each, by today's estimators."""
    with suppress(InputError, OSError, ValueError, TypeError, KeyError, AttributeError):
        path = Path(source or "")
        if source and (path.is_dir() or path.name == RESULT_NAME):
            entries = read_result(path)["rules"]
            return {
                entry["rule"]: entry
                for entry in entries
                if not (outdated(entry) or perturbation_of(entry))
            }
    return {}


def _memories(rules: Sequence[Rule], stored: dict[str, Entry], context: Context) -> list[Rule]:
    memories = []
    for index, rule in enumerate(rules):
        memory = stored.get(str(rule), {}).get("memory", {}).get("sync")
        if memory is None:
            memory = decide(rule, seed=context.seed, engine=context.engine).memory
        memories += [rule] if memory else []
        context.progress((index + 1) / len(rules))
    return memories


def _thresholds(
    rules: Sequence[Rule], stored: dict[str, Entry], context: Context
) -> dict[Rule, StoredThreshold]:
    """The erasure threshold under the worst noise, measured once for each class of symmetry."""
    classes = {rule: rule.canonical() for rule in rules}
    worst: dict[Rule, StoredThreshold] = {}
    for index, (rule, canonical) in enumerate(classes.items()):
        known = scores(stored.get(str(rule), {})).worst
        if known.get("p_c") is not None:
            worst[canonical] = known
        elif canonical not in worst:
            edges = quick_scores(rule, seed=context.seed, engine=context.engine)
            worst[canonical] = scores({"thresholds": plain(edges)}).worst
        context.progress((index + 1) / len(classes))
    return {rule: worst[canonical] for rule, canonical in classes.items()}


def _distance_lines(found: Landscape) -> list[str]:
    return [
        f"{kind}: {distances}; up to symmetry {found.up_to_symmetry[kind]}."
        for kind, distances in found.raw.items()
    ]
