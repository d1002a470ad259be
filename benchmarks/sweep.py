"""python -m benchmarks.sweep: a sweep of recipe=discrete, against another checkout's."""

import argparse
import os
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from nca.runs.sweeps.jobs import thread_limits

_ROOT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class SweepCost:
    """The CPU `seconds` of a whole command, and its megabytes by the number of ended runs."""

    seconds: float
    megabytes: dict[int, float]

    def __str__(self) -> str:
        counts = sorted(self.megabytes)
        shown = dict.fromkeys(counts[(len(counts) - 1) * quarter // 4] for quarter in range(1, 5))
        sizes = ", ".join(f"{self.megabytes[count]:,.0f} MB after {count}" for count in shown)
        return f"{self.seconds:.1f} CPU seconds; {sizes}"


def measure(checkout: Path, seeds: int, overrides: list[str]) -> SweepCost:
    """Sweep with one worker, with verdicts, thresholds, reports and wandb offline."""
    environment = os.environ | thread_limits(1) | {"WANDB_MODE": "offline"}
    # Another checkout needs its own installation, through which it finds its configs.
    python = sys.executable if checkout == _ROOT else checkout.resolve() / ".venv/bin/python"
    command = [str(python), str(checkout.resolve() / "train.py"), "-m", "recipe=discrete"]
    command += [f"seed=range({seeds})", "trainer.accelerator=cpu", "hydra.launcher.n_jobs=1"]
    before, megabytes = sum(os.times()[2:4]), {}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as said:
        process = psutil.Popen(
            [*command, *overrides], cwd=folder, env=environment, stdout=said, stderr=said
        )
        while process.poll() is None:
            ended = len([*Path(folder).glob("outputs/*/*/*/*/result.json")])
            with suppress(psutil.Error):
                if ended < seeds:  # the last census holds all the rules
                    megabytes[ended] = process.memory_info().rss / 1e6
                process.wait(1)
        if process.returncode:
            said.seek(0)
            sys.exit(f"the sweep in {checkout} failed: {said.read()}")
    return SweepCost(sum(os.times()[2:4]) - before, megabytes)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sweep", description=__doc__)
    parser.add_argument("--seeds", type=int, default=64)
    parser.add_argument("--against", type=Path, help="another checkout, with its own .venv")
    parser.add_argument("overrides", nargs="*", help="further keys for train.py")
    arguments = parser.parse_args()
    if arguments.against and not (arguments.against / ".venv/bin/python").exists():
        parser.error(f"{arguments.against} has no .venv; run `make run` there first")
    seconds = []
    for checkout in filter(None, (_ROOT, arguments.against)):
        measure(checkout, 1, arguments.overrides)  # compiles the kernels
        cost = measure(checkout, arguments.seeds, arguments.overrides)
        seconds.append(cost.seconds)
        print(f"{checkout}: {cost}", flush=True)
    if arguments.against:
        print(f"This checkout takes {seconds[0] / seconds[1]:.0%} of the other's time.")


if __name__ == "__main__":
    main()
