"""Which back end an engine name stands for. Each is imported only when it is chosen."""

import os
import shutil
import sysconfig
from collections.abc import Callable, Sequence
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from nca.engines.dynamics import Backend, Ensemble, Scheme
from nca.engines.gpus import interpreting
from nca.engines.reference import ReferenceBackend
from nca.errors import InputError, require_choice
from nca.rules import Rule

ENGINES = ("auto", "cpu", "triton", "reference")
# The drivers of NVIDIA, AMD and WSL. Looking for them spares the seconds of importing torch.
_DRIVER_FILES = (Path("/dev/nvidiactl"), Path("/dev/kfd"), Path("/dev/dxg"))
_NO_TRITON = "Triton is not installed (it exists for Linux only)"


@cache
def gpu_obstacle() -> str | None:
    """Why the kernels cannot run on a GPU here, or None if they can."""
    if find_spec("triton") is None:
        return _NO_TRITON
    hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    if hidden or not any(path.exists() for path in _DRIVER_FILES):
        return "there is no GPU"
    if metadata.version("torch").endswith("+cpu"):
        return "the installed torch is built without GPU support"
    # Triton builds its launcher from C on first use.
    if not (os.environ.get("CC") or shutil.which("gcc") or shutil.which("clang")):
        return "Triton finds no C compiler (gcc, clang or $CC)"
    if not Path(sysconfig.get_config_var("INCLUDEPY"), "Python.h").exists():
        return "Triton finds no Python.h (Debian has it in python3-dev)"
    import torch

    if not torch.cuda.is_available():
        return "torch finds no GPU"
    if torch.cuda.get_device_capability() < (7, 0):
        return "the GPU is too old for Triton"
    return None


def require_engine(engine: str) -> None:
    """Refuse an engine that is unknown or cannot run on this machine."""
    require_choice("engine", engine, ENGINES)
    if engine != "triton" or (interpreting() and find_spec("triton") is not None):
        return
    if obstacle := gpu_obstacle():
        other = "" if obstacle == _NO_TRITON else ", or TRITON_INTERPRET=1 to check the kernels"
        raise InputError(f"engine=triton cannot run: {obstacle}; use engine=cpu{other}")


def backend_for(
    engine: str, ensembles: Sequence[Ensemble]
) -> Callable[[Sequence[Ensemble], Scheme], Backend]:
    require_engine(engine)
    if engine == "reference":
        return ReferenceBackend
    if engine == "cpu" or (engine == "auto" and (interpreting() or gpu_obstacle())):
        from nca.engines.cpu.backend import CpuBackend

        return CpuBackend
    if all(isinstance(member.rule, Rule) for member in ensembles):
        from nca.engines.triton.backend import TritonBackend

        return TritonBackend
    from nca.engines.triton.unfused import UnfusedBackend

    return UnfusedBackend
