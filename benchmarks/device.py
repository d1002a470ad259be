"""python -m benchmarks.device: check and time this machine's GPU, and print a report."""

import argparse
import platform
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from rich.console import Console

from benchmarks import training
from nca.capacity import core_count, thread_count
from nca.engines.gpus import gpu_absence, gpu_fault, gpu_kind, interpreting
from nca.engines.selection import choose_engine, gpu_obstacle
from nca.errors import first_line
from nca.runs.results.provenance import code_label, provenance

_ROOT = Path(__file__).resolve().parents[1]


class Failure(Exception):
    """A check has failed, and the lines before say how."""


def _torch_obstacle() -> str | None:
    return gpu_absence(gpu_kind()) or gpu_fault(gpu_kind())


def machine() -> Iterator[str]:
    """The system, the libraries and the GPU."""
    import torch

    code = provenance()
    yield f"memory-nca {code_label(code)}"
    yield f"{platform.platform()}, {core_count()} cores"
    yield ", ".join(f"{name} {version}" for name, version in code["libraries"].items())
    if obstacle := _torch_obstacle():
        yield f"No GPU is used: {obstacle}."
    elif gpu_kind() == "mps":
        yield "GPU: Apple's (mps)"
    else:
        card = torch.cuda.get_device_properties(torch.cuda.current_device())
        toolkit = f"ROCm {torch.version.hip}" if torch.version.hip else f"CUDA {torch.version.cuda}"
        size = f"{card.multi_processor_count} processors, {card.total_memory / 1e9:.0f} GB"
        yield f"GPU: {card.name}, {size}, {toolkit}"


def checks() -> Iterator[str]:
    """The outcome of the tests marked `gpu`, with a line for each that fails."""
    if _torch_obstacle():
        yield "Not run, as they need a GPU."
        return
    options = ["-q", "--tb=no", "-rfE", "--disable-warnings", "-m", "gpu and not slow"]
    command = [sys.executable, "-m", "pytest", *options, "tests/nca"]
    finished = subprocess.run(command, cwd=_ROOT, capture_output=True, text=True, check=False)
    *lines, summary = (finished.stdout or finished.stderr).strip().splitlines()
    yield from (line for line in lines if line.startswith(("FAILED", "ERROR")))
    yield summary
    if finished.returncode:
        raise Failure


def engines() -> Iterator[str]:
    """The trials of `engine=auto`, and the first of them again with its rule compiled."""
    if obstacle := gpu_obstacle():
        yield f"Triton is not timed: {obstacle}."
        return
    from nca import Rule
    from nca.engines.trials import TRIALS, step_seconds
    from nca.engines.triton.bit_rules import COMPILE_AFTER, workload_of

    def rates(name: str, work: str) -> str:
        trial = TRIALS[work]
        cpu, gpu = (
            trial.side**2 / step_seconds(engine, work) / 1e9 for engine in ("cpu", "triton")
        )
        batch = f"{trial.ensembles * trial.replicas} lattices of {trial.side}×{trial.side}"
        return f"{name}, {batch}: triton {gpu:.1f}, cpu {cpu:.1f} ({gpu / cpu:.2f}×)"

    yield f"engine=auto takes {choose_engine('auto')}"
    yield f"Billion cell updates a second, the CPU on {thread_count()} threads:"
    yield from (rates(work, work) for work in TRIALS)
    workload_of((Rule.parse(TRIALS["binary"].rule),)).circuits_for(COMPILE_AFTER)
    yield rates("binary, as a compiled circuit", "binary")


def epochs(quick: bool) -> Iterator[str]:
    """The cost of an epoch of both recipes, on each device."""
    for recipe, count in (("paper", 20), ("discrete", 100)):
        yield from str(training.measure(recipe, 2 if quick else count)).splitlines()


def report(sections: dict[str, Callable[[], Iterator[str]]]) -> tuple[str, bool]:
    """Run every section, even after one has failed. Gives the block, and whether all went well."""
    lines, passed, console = [], True, Console(stderr=True)
    for name, section in sections.items():
        lines.append(name)
        try:
            with console.status(name):
                for line in section():
                    lines.append(f"  {line}")
        except Failure:
            passed = False
        except (
            Exception
        ) as error:  # An untried device may fail in any way, which is worth reporting.
            lines.append(f"  FAILED with {type(error).__name__}: {first_line(error)}")
            passed = False
    return "\n".join(["```text", *lines, "```"]), passed


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.device", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="time too few epochs to quote")
    quick = parser.parse_args().quick
    if interpreting():
        sys.exit("the interpreter is no GPU; unset TRITON_INTERPRET")
    if not (find_spec("pytest") and find_spec("hypothesis")):
        sys.exit("the checks need the test tools; run `make setup`, or pip install -e '.[dev]'")
    sections = {"Machine": machine, "Checks": checks, "Engines": engines}
    block, passed = report(sections | {"Training": partial(epochs, quick)})
    print(block)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
