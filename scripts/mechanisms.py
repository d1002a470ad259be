"""Draws the figures of docs/mechanisms.md and docs/walls.md, and prints the former's tables.

    python scripts/mechanisms.py              from docs/data/mechanisms.csv, in a few seconds
    python scripts/mechanisms.py --measure    measures each row of that table again first

The table holds no rule of the paper's authors. `--authors ca_rules.json` names their file; without
it, their rows stay as they are.
"""

import argparse
import csv
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from evaluation import quick_thresholds, wall_speeds
from evaluation.analysis.mechanisms import NORMALS, group_by_walls, speed_shares
from evaluation.report.figures.mechanisms import FAMILY_COLOURS, groups_figure
from evaluation.report.figures.style import new_figure
from evaluation.report.figures.walls import draw_simulated, draw_speeds, walls_figure
from evaluation.walls.mechanism import FAMILIES, NONE
from evaluation.walls.shapes import island_shapes
from evaluation.walls.speeds import SIGNS
from nca import Rule
from nca.rules import load_rules
from nca.runs.console import table_lines

DOCS = Path(__file__).resolve().parents[1] / "docs"
TABLE = DOCS / "data" / "mechanisms.csv"
SETS = {"votes": "D", "authors": "s", "trained": "o"}  # with their markers
EXAMPLES = ("toom", "A", "B", "C", "record")

Row = dict[str, Any]


@cache
def worse_threshold(canonical: Rule) -> tuple[float | None, float | None]:
    """The lower of the quick thresholds at η = ±1, and its error."""
    worse = min(quick_thresholds(canonical, seed=0), key=lambda one: one.p_c or 0)
    return worse.p_c, worse.error


def measured(rule: Rule) -> Row:
    """The cells of a rule's row. "speeds" has the exact growth of a·x + b·y along each normal."""
    walls, edge = wall_speeds(rule), worse_threshold(rule.canonical())
    numbers = {"threshold": edge[0], "threshold_error": edge[1]}
    numbers |= {f"margin_{sign}": value for sign, value in walls.numbers()["margin"].items()}
    rounded = {key: None if value is None else round(value, 5) for key, value in numbers.items()}
    speeds = " ".join(str(wall.exact) for wall in walls.walls)
    return {"mechanism": walls.family, **rounded, "speeds": speeds}


def measure_again(rows: Sequence[Row], authors: str | None) -> None:
    """Measure every row whose rule is at hand, and store the table."""
    theirs = {named.name: named.rule for named in load_rules(authors)} if authors else {}
    for row in rows:
        if rule := Rule.parse(row["rule"]) if row["rule"] else theirs.get(row["name"]):
            row |= measured(rule)  # type: ignore[arg-type]
    store(rows)


def store(rows: Sequence[Row]) -> None:
    """Write the table."""
    with TABLE.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def speeds_in(row: Row) -> list[float]:
    """A row's speeds along `NORMALS`, in sites a step."""
    exact = map(Fraction, row["speeds"].split())
    return [float(one) / np.hypot(*normal) for one, normal in zip(exact, NORMALS, strict=True)]


def percents(rows: Sequence[Row]) -> list[float]:
    """The thresholds of those rows that have one."""
    return [100 * float(row["threshold"]) for row in rows if row["threshold"]]


def thresholds_figure(rows: Sequence[Row]) -> Figure:
    """Each rule's threshold, by its mechanism and against the slower of its two margins."""
    figure, [[by_family, by_margin]] = new_figure(1, 2, panel=(4.4, 3.4))
    rng, families = np.random.default_rng(0), [one for one in FAMILIES if one != NONE]
    for shift, (name, marker) in enumerate(SETS.items()):
        for place, family in enumerate(families):
            own = [one for one in rows if (one["set"], one["mechanism"]) == (name, family)]
            look: Row = {"c": FAMILY_COLOURS[family], "marker": marker, "s": 11, "alpha": 0.6}
            x = place + 0.2 * (shift - 1) + rng.uniform(-0.09, 0.09, len(own))
            by_family.scatter(x, percents(own), linewidths=0, **look)
            slower = [-max(float(one[f"margin_{sign}"]) for sign in SIGNS) for one in own]
            by_margin.scatter(slower, percents(own), linewidths=0, **look)
        by_margin.plot([], [], marker, color="0.4", markersize=4, label=name)
    by_family.set_xticks(range(len(families)), [one.replace(" ", "\n") for one in families])
    by_family.set_ylabel("threshold at the worse of η = ±1 (%)")
    by_margin.set_xlabel("shrinking speed without noise (sites a step)")
    by_margin.legend(frameon=False, fontsize=8)
    for axis in (by_family, by_margin):
        axis.set_ylim(0, 15)
    return figure


def examples_figure() -> Figure:
    """The speeds and a simulated island of +1, for one rule of each kind."""
    figure, axes = new_figure(2, len(EXAMPLES), panel=(1.9, 2.0))
    for (above, below), name in zip(axes.T, EXAMPLES, strict=True):
        rule = Rule.parse(name)
        walls = wall_speeds(rule)
        polar = figure.add_subplot(above.get_subplotspec(), projection="polar")
        above.remove()
        draw_speeds(polar, walls)
        polar.set_title(f"{name}: {walls.family}", fontsize=9)
        draw_simulated(below, island_shapes(rule, walls, "plus"))
        below.axis("off")
    return figure


def summary_rows(rows: Sequence[Row]) -> list[Row]:
    """For each mechanism and set: how many rules, and their median and best thresholds."""
    table = []
    for family in FAMILIES:
        cells = {}
        for name in SETS:
            own = [row for row in rows if (row["set"], row["mechanism"]) == (name, family)]
            edges = percents(own)
            figures = f": {median(edges):.1f}, {max(edges):.1f}" if edges else ""
            cells[name] = f"{len(own)}{figures}"
        table.append({"mechanism": family, **cells})
    return table


def main() -> None:
    """Do what the command line asks."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--measure", action="store_true", help="measure the rules again")
    parser.add_argument("--authors", help="the authors' file of rules")
    parser.add_argument("--into", type=Path, default=DOCS / "figures", help="the figures' folder")
    options = parser.parse_args()
    with TABLE.open(encoding="utf-8", newline="") as stream:
        rows: list[Row] = list(csv.DictReader(stream))
    if options.measure:
        measure_again(rows, options.authors)
    families = [row["mechanism"] for row in rows]
    groups = group_by_walls(speed_shares([speeds_in(row) for row in rows]))
    print(*table_lines(summary_rows(rows)), groups, groups.moved, sep="\n")
    for number, name in enumerate(groups.names):
        print(
            f"The group {name}:",
            dict(Counter(np.array(families)[groups.members == number].tolist())),
        )

    rule = Rule.parse("C")
    walls = wall_speeds(rule)
    figures = {
        "walls": walls_figure("C", walls, {s: island_shapes(rule, walls, s) for s in SIGNS}),
        "mechanism_examples": examples_figure(),
        "mechanism_groups": groups_figure(groups, families),
        "mechanism_thresholds": thresholds_figure(rows),
    }
    options.into.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(options.into / f"{name}.png", dpi=110)


if __name__ == "__main__":
    main()
