"""python -m benchmarks: the engines against the baselines, and training against eager torch."""

import argparse
import sys
from itertools import chain

from rich import box
from rich.console import Console
from rich.table import Table

from benchmarks import perturbations, training
from benchmarks.engines import Stopwatch, rows
from nca import InputError
from nca.engines.selection import gpu_obstacle


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short runs, too short to quote")
    quick = parser.parse_args().quick
    table = Table("case", "simulator", "million updates/s", "ratio", "to", box=box.MARKDOWN)
    console = Console(width=140, highlight=False, markup=False)
    try:
        with console.status("Timing the engines"):
            watch = Stopwatch(0.01, 1) if quick else Stopwatch(1, 5)
            for row in chain(rows(watch), perturbations.rows(watch)):
                ratio = f"{row.rate / row.against:.2f}×"
                table.add_row(
                    row.case, row.simulator, f"{row.rate / 1e6:,.0f}", ratio, row.baseline
                )
    except InputError as error:
        sys.exit(str(error))
    console.print(table)
    if obstacle := gpu_obstacle():
        console.print(f"Triton is not timed: {obstacle}.")
    for recipe, epochs in (("paper", 40), ("discrete", 200), ("wide", 10)):
        console.print(str(training.measure(recipe, 2 if quick else epochs)))


if __name__ == "__main__":
    main()
