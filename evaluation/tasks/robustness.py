"""task=robustness: the thresholds of some rules under each perturbation, side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from evaluation.report.figures.robustness import robustness_figure
from evaluation.sampling.counts_store import open_counts
from evaluation.tasks.dispatch import accepts_perturbation
from evaluation.tasks.findings import Context, Findings
from evaluation.thresholds.erasure import SHAPES, require_search
from evaluation.thresholds.invasion import INVADED
from evaluation.thresholds.threshold import Threshold
from evaluation.thresholds.worst_case import worst_noise_threshold
from nca import Adaptive, Bursts, Edges, Perturbation, Scheme, Stuck
from nca.errors import InputError, shown
from nca.progress import part
from nca.rules import AnyRule, NamedRule
from nca.runs.console import table_lines
from nca.runs.results import rule_entry
from nca.runs.results.ranking import INDEPENDENT_NOISE

BUILT_IN = (
    Bursts(side=2),
    Bursts(side=3),
    Bursts(side=1, duration=4),
    Adaptive(),
    Stuck(0.001),
    Stuck(0.01),
    Edges("open"),
    Edges("held"),
)
_RULES_ABREAST = 4  # in the console's table


@accepts_perturbation
def measure_set(
    rules: Sequence[NamedRule],
    context: Context,
    *,
    perturbations: Sequence[Perturbation] | None,
    update: str,
    sizes: Sequence[int] | None,
    groups: int,
) -> Findings:
    """The erasure threshold of each rule under each perturbation, where noise writes its worst."""
    Scheme(update)
    require_search(sizes, SHAPES, groups)
    chosen = _chosen(perturbations, context.perturbation)
    settings = {"update": update, "sizes": sizes, "groups": groups}
    found = []
    for index, named in enumerate(rules):
        share = replace(context, progress=part(context.progress, index, len(rules)))
        found.append((named.name, list(_thresholds(named.rule, chosen, share, settings))))
    entries = [
        {**rule_entry(named), "thresholds": list(map(asdict, thresholds))}
        for named, (_, thresholds) in zip(rules, found, strict=True)
    ]
    rows = [_row(name, one) for name, thresholds in found for one in thresholds]
    figures = {"robustness": robustness_figure(found)}
    return Findings({"rules": entries}, _lines(found, update), {"robustness": rows}, figures)


def _chosen(listed: object, of_the_command: Perturbation | None) -> list[Perturbation | None]:
    """The rows of the table, where None is independent noise."""
    if of_the_command is not None:
        if listed is not None:
            raise InputError("both perturbation and task.perturbations are given; leave one out")
        return [of_the_command]
    if listed is None:
        return [None, *BUILT_IN]
    if not (isinstance(listed, list | tuple) and listed) or not all(
        isinstance(one, Perturbation) for one in listed
    ):
        raise InputError(
            f"task.perturbations={shown(listed)} is not possible; give a list of perturbations, "
            "as [{_target_:nca.Bursts,side:4}]"
        )
    return [None, *listed]


def _thresholds(
    rule: AnyRule,
    perturbations: Sequence[Perturbation | None],
    context: Context,
    settings: dict[str, Any],
) -> Iterator[Threshold]:
    independent = None
    # Without a choice of what to write, adaptive noise is independent noise.
    adapts = rule.states > rule.symbols or settings["update"] == "async"
    with open_counts(context.counts, rule) as counts:
        for index, perturbation in enumerate(perturbations):
            if independent and perturbation == Adaptive() and not adapts:
                same = replace(independent, perturbation=str(perturbation))
                yield same.noted("for this rule it is the independent noise")
                continue
            found = worst_noise_threshold(
                rule,
                seed=context.seed,
                engine=context.engine,
                counts=counts,
                progress=part(context.progress, index, len(perturbations)),
                perturbation=perturbation,
                **settings,
            )
            independent = found if perturbation is None else independent
            yield found


def _row(name: str, threshold: Threshold) -> dict[str, Any]:
    row: dict[str, Any] = {"rule": name, "perturbation": threshold.perturbation or "none"}
    row |= {key: getattr(threshold, key) for key in ("update", "p_c", "error", "p_low", "note")}
    return row | {f"edge_at_{edge.size}": edge.p for edge in threshold.by_size}


def _cell(threshold: Threshold) -> str:
    if threshold.p_c is not None:
        return str(threshold)
    if INVADED in threshold.note:
        return "invaded"
    if len(threshold.by_size) < 2:
        return "none"
    return f"none ({', '.join(f'{100 * edge.p:.2g}' for edge in threshold.by_size)})"


def _lines(found: Sequence[tuple[str, Sequence[Threshold]]], update: str) -> list[str]:
    """The answer, the table in blocks of a few rules, and how to read it."""
    every = [one for _, thresholds in found for one in thresholds]
    kept = sum(one.p_c is not None for one in every)
    lines = [
        f"There is a threshold in {kept} of {len(every)} cases ({update}, under the noise that "
        "writes the most harmful state):"
    ]
    for first in range(0, len(found), _RULES_ABREAST):
        names, columns = zip(*found[first : first + _RULES_ABREAST], strict=True)
        # Spaces keep apart the columns of rules that share a name.
        titles = [name[:24] + " " * (number + 1) for number, name in enumerate(names)]
        rows = [
            {"under": row[0].perturbation or INDEPENDENT_NOISE}
            | dict(zip(titles, map(_cell, row), strict=True))
            for row in zip(*columns, strict=True)
        ]
        lines += table_lines(rows)
    cells = [_cell(one) for one in every]
    if "invaded" in cells:
        lines.append(
            "invaded: islands go, but the wrong symbol creeps in from the edges or the stuck sites "
            "and takes over. The threshold may be 0."
        )
    if any(cell.startswith("none") for cell in cells):
        lines.append(
            "none: there is no p at which islands go reliably on every lattice. In brackets is the "
            "largest p at which they go, in percent, as the lattice grows."
        )
    return lines
