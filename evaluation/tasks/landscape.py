"""task=landscape: Hamming distances among learned and majority memories, and their map."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from evaluation.analysis.landscape import Landscape, landscape
from evaluation.report.figures.landscape import distances_figure, map_figure
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.judgement import outdated
from evaluation.thresholds.worst_case import quick_scores
from evaluation.verdict.decision import decide
from nca import InputError, Rule
from nca.errors import require_choice, require_flag
from nca.progress import part
from nca.rules import NamedRule
from nca.rules.composite import is_binary_table, require_binary_table
from nca.runs.results import RESULT_NAME, Entry, StoredThreshold, plain, read_result, scores


def measure_set(
    rules: Sequence[NamedRule], context: Context, *, memories_only: bool, colour: str
) -> Findings:
    """The distances among these rules; conf/task/landscape.yaml explains the keys."""
    require_flag("memories_only", memories_only)
    require_choice("colour", colour, ("all", "given", "none"))
    tables = [one.rule for one in rules if is_binary_table(one.rule)]
    if not tables:
        require_binary_table(rules[0].rule, "the landscape")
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
        "not one binary table": len(rules) - len(tables),
        "repeated": len(tables) - len(distinct),
        "not shown to be memories": len(distinct) - len(kept),
        "majority votes": len(kept) - len(found.learned),
    }
    reasons = ", ".join(f"{count:,} {why}" for why, count in left_out.items() if count)
    lines = [
        f"{len(found.learned):,} of the {len(rules):,} rules count as learned"
        f"{f' (the rest: {reasons})' if reasons else ''}, beside {len(found.majority)} votes.",
        *_distance_lines(found),
    ]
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
    curves = {"distances": histograms, "landscape": points}
    return Findings({"landscape": numbers}, lines, curves, figures)


def _stored(source: str | None) -> dict[str, Entry]:
    """What the result that the rules came from knows of each, by today's estimators."""
    with suppress(InputError, OSError, ValueError, TypeError, KeyError, AttributeError):
        path = Path(source or "")
        if source and (path.is_dir() or path.name == RESULT_NAME):
            entries = read_result(path)["rules"]
            return {entry["rule"]: entry for entry in entries if not outdated(entry)}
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
