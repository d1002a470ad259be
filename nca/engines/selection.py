"""Which back end an engine name stands for. Each is imported only when it is chosen."""

import hashlib
import os
import pkgutil
import shutil
import sysconfig
import warnings
from collections.abc import Sequence
from functools import cache, partial
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from nca.engines.choice import Choice, MachineNote, faster_device
from nca.engines.dynamics import Ensemble, Scheme
from nca.engines.gpus import gpu_absence, gpu_fault, interpreting
from nca.engines.perturbed import BackendKind, PerturbedBackend
from nca.engines.reference import ReferenceBackend
from nca.errors import InputError, first_line, require_choice, shown

ENGINES = ("auto", "cpu", "triton", "reference")
_CELLS_THAT_FILL_A_GPU = 2**26  # 32 cells for each of two million threads
_NO_TRITON = "Triton is not installed (it exists for Linux only)"


def _missing_for_triton() -> str | None:
    """What the kernels lack here, as far as that shows without loading torch."""
    if find_spec("triton") is None:
        return _NO_TRITON
    if absence := gpu_absence("cuda"):
        return absence
    # Triton builds its launcher from C on first use.
    if not (os.environ.get("CC") or shutil.which("gcc") or shutil.which("clang")):
        return "Triton finds no C compiler (gcc, clang or $CC)"
    if not Path(sysconfig.get_config_var("INCLUDEPY"), "Python.h").exists():
        return "Triton finds no Python.h (Debian has it in python3-dev)"
    return None


def _kernel_version() -> list[str]:
    """What a trial's outcome depends on, beside the machine."""
    sources = sorted(Path(__file__).with_name("triton").glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    return [metadata.version("triton"), digest.hexdigest()]


def _kernel_fault() -> str | None:
    """Check the kernels on the current GPU, unless that has been done before."""
    import torch

    try:
        from nca.engines.trials import mismatch

        note = MachineNote("check", str(torch.cuda.get_device_properties().uuid), _kernel_version())
        found = note.read(str)
        if found is None:
            note.write(found := mismatch() or "")
    except Exception as error:  # Triton's compiler and the driver raise many types
        return f"its kernels fail on this GPU ({first_line(error)})"
    return f"{found} (delete {note.path} to check again)" if found else None


@cache
def gpu_obstacle() -> str | None:
    """Why the Triton engine cannot be trusted on a GPU here, or None if it can."""
    return _missing_for_triton() or gpu_fault("cuda") or _kernel_fault()


def _own_engine(path: str) -> BackendKind:
    """The user's `Backend` class of this dotted `path`."""
    try:
        kind = pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"engine={shown(path)} cannot be imported ({first_line(error)}); "
            f"give {', '.join(ENGINES)}, or a class as package.module.Class"
        ) from None
    if not (isinstance(kind, type) and all(hasattr(kind, m) for m in ("run", "spins", "states"))):
        raise InputError(
            f"engine={shown(path)} is no back end; give a class with the methods of "
            "nca.engines.Backend: run, spins and states"
        )
    return kind


def require_engine_name(engine: str) -> None:
    """Refuse anything but one of `ENGINES` or the dotted path of a `Backend` class."""
    if isinstance(engine, str) and "." in engine:
        _own_engine(engine)
    else:
        require_choice("engine", engine, ENGINES)


def require_engine(engine: str) -> None:
    """Refuse an engine that is unknown or cannot run on this machine."""
    require_engine_name(engine)
    if engine != "triton" or (interpreting() and find_spec("triton") is not None):
        return
    if obstacle := gpu_obstacle():
        other = "" if obstacle == _NO_TRITON else ", or TRITON_INTERPRET=1 to check the kernels"
        raise InputError(f"engine=triton cannot run: {obstacle}; use engine=cpu{other}")


@cache
def _faster_engine(work: str) -> Choice:
    """The engine that wins the trial of this kind of `work`, which is a key of `trials.TRIALS`."""
    if missing := _missing_for_triton():
        return Choice("cpu", missing)

    def obstacle() -> str | None:
        if cause := gpu_obstacle():
            cause = f"the Triton engine is not used, as {cause}"
            warnings.warn(cause, RuntimeWarning, stacklevel=1)
        return cause

    def seconds(engine: str) -> float:
        from nca.engines.trials import step_seconds

        return step_seconds(engine, work)

    return faster_device("triton", [work, *_kernel_version()], obstacle=obstacle, seconds=seconds)


def choose_engine(engine: str) -> Choice:
    """The engine that a name stands for on this machine.

    Where "auto" stands for the GPU, a batch that cannot fill it or is perturbed stays on the CPU.

    Args:
        engine: "cpu", "triton", "reference", the dotted path of a `Backend` class, or "auto" for
            the faster of the first two.

    Returns:
        The engine's `name`, which is never "auto", and the `reason` for taking it.
    """
    require_engine(engine)
    if engine != "auto":
        return Choice(engine)
    return Choice("cpu", "Triton only interprets") if interpreting() else _faster_engine("binary")


def runs_at_once(engine: str, cells_a_run: int) -> int:
    """How many independent runs a measurement should put into one `Simulation` to fill a GPU.

    Args:
        engine: The name of an engine, or "auto".
        cells_a_run: The sites of a lattice times the replicas of one run.

    Returns:
        The number of runs. It is 1 on the CPU, where a run gains nothing from company.
    """
    on_gpu = choose_engine(engine).name == "triton"
    return max(1, _CELLS_THAT_FILL_A_GPU // cells_a_run) if on_gpu else 1


def _gpu_pays(ensembles: Sequence[Ensemble], scheme: Scheme) -> bool:
    """Whether the batch has a program for each processor, and its kind of work wins its trial."""
    from nca.engines.triton import backend, devices

    processors = devices.current_device().processors
    if backend.launched_programs(ensembles, scheme, processors) < processors:
        return False
    return _faster_engine(backend.kind_of_work(ensembles, scheme)).name == "triton"


def backend_for(
    engine: str, ensembles: Sequence[Ensemble], scheme: Scheme | None = None
) -> BackendKind:
    """The class that runs a batch.

    Args:
        engine: The name of an engine. "auto" takes a GPU only for a batch that can fill it and
            has no perturbation, which would bring the lattices back to the CPU in every step.
        ensembles: The batch.
        scheme: How its sites are updated; by default synchronously.

    Returns:
        A class that is built as `Backend(ensembles, scheme)`.
    """
    name = choose_engine(engine).name
    perturbed = any(member.perturbation is not None for member in ensembles)
    gpu_by_choice = (engine, name) == ("auto", "triton")
    if gpu_by_choice and (perturbed or not _gpu_pays(ensembles, scheme or Scheme())):
        name = "cpu"
    if name == "reference":
        return ReferenceBackend
    if name == "cpu" and perturbed:
        from nca.engines.cpu.perturbed_chunks import PerturbedCpuBackend

        return PerturbedCpuBackend
    kind = _unperturbed_backend(name)
    return partial(PerturbedBackend, kind) if perturbed else kind


def _unperturbed_backend(name: str) -> BackendKind:
    if name == "cpu":
        from nca.engines.cpu.backend import CpuBackend

        return CpuBackend
    if name == "triton":
        from nca.engines.triton.backend import TritonBackend

        return TritonBackend
    return _own_engine(name)
