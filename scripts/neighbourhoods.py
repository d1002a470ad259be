"""Draw the best threshold that we have found against the number of cells that a rule reads.

    python scripts/neighbourhoods.py             draws the figure from docs/data/neighbourhoods.csv
    python scripts/neighbourhoods.py --measure   first fills in the rows that have no threshold

A row names its rule as the catalogue does, or by the arguments of train.py that make it. So a new
point needs only a new row with its `update` and its `rule`.
"""

import argparse
import csv
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from evaluation.report.figures.style import MARKERS, new_figure
from evaluation.thresholds.worst_case import worst_noise_threshold
from nca import Rule
from nca.rules import AnyRule

DOCS = Path(__file__).resolve().parents[1] / "docs"
COLUMNS = ("cells", "update", "percent", "error", "sizes", "rule")
SCHEMES = {"sync": "synchronous", "async": "asynchronous"}
SEED = 1000  # of the measurements; training has the seed 0
Row = dict[str, Any]


def trained(arguments: list[str]) -> AnyRule:
    """The rule that train.py makes with these `arguments`."""
    from hydra import compose, initialize_config_module
    from lightning.pytorch import Trainer
    from omegaconf import OmegaConf

    from nca.training.module import MemoryTraining
    from nca.training.settings import Settings

    with initialize_config_module("nca.conf", version_base=None):
        config: Any = OmegaConf.to_container(compose("train", arguments), resolve=True)
    module = MemoryTraining(Settings.from_config(config))
    quiet = ("logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary")
    options: dict[str, Any] = dict.fromkeys(quiet, False) | {"accelerator": "cpu"}
    Trainer(max_steps=config["trainer"]["max_steps"], **options).fit(module)
    return module.rule()


def measured(row: Row) -> Row:
    """The `row` with its rule's erasure threshold under the worst noise."""
    rule = trained(row["rule"].split()) if "=" in row["rule"] else Rule.parse(row["rule"])
    found = worst_noise_threshold(rule, update=row["update"], seed=SEED)
    return row | {
        "cells": len(rule.offsets),
        "percent": f"{100 * (found.p_c or 0):.2f}",
        "error": f"{100 * (found.error or 0):.2f}",
        "sizes": " ".join(map(str, found.sizes)),
    }


def draw(rows: list[Row]) -> Figure:
    """The thresholds, and their distance from 50% on logarithmic axes."""
    figure, [[direct, remaining]] = new_figure(1, 2)
    for (update, words), marker in zip(SCHEMES.items(), MARKERS, strict=False):
        points = sorted(
            (int(row["cells"]), float(row["percent"]), float(row["error"]))
            for row in rows
            if row["update"] == update and row["percent"]
        )
        cells, percents, errors = zip(*points, strict=True)
        direct.errorbar(cells, percents, errors, marker=marker, ms=4, label=f"{words} updates")
        remaining.errorbar(cells, [50 - p for p in percents], errors, marker=marker, ms=4)
    direct.axhline(50, color="grey", linestyle=":")
    direct.set(xlim=(0, 52), ylim=(0, 53), ylabel="best threshold found, percent")
    direct.legend(frameon=False, loc=(0.04, 0.68))
    remaining.set(xscale="log", yscale="log", ylabel="50% minus that threshold, points")
    remaining.set_yticks((20, 25, 30, 40, 50), labels=(20, 25, 30, 40, 50))
    remaining.minorticks_off()
    for axis in (direct, remaining):
        counts = sorted({int(row["cells"]) for row in rows if row["percent"]})
        axis.set_xticks(counts, labels=counts)
        axis.set_xlabel("cells that the rule reads")
    figure.suptitle("Erasure thresholds under the worst independent noise", fontsize="medium")
    return figure


def main() -> None:
    """Read the command line, measure what it asks for, and draw."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--measure", action="store_true", help="fill in the rows without a figure")
    parser.add_argument("--data", type=Path, default=DOCS / "data/neighbourhoods.csv")
    parser.add_argument("--figure", type=Path, default=DOCS / "figures/neighbourhoods.png")
    arguments = parser.parse_args()
    with arguments.data.open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    for place, row in enumerate(rows):
        if arguments.measure and not row["percent"]:
            rows[place] = measured(row)
            with arguments.data.open("w", encoding="utf-8", newline="") as stream:
                writer = csv.DictWriter(stream, COLUMNS, lineterminator="\n")
                writer.writeheader()
                writer.writerows(rows)
    draw(rows).savefig(arguments.figure)
    print(f"The figure is in {arguments.figure}.")


if __name__ == "__main__":
    main()
