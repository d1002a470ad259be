"""Whether this machine has a GPU that works, and how a sweep's workers share its GPUs.

Nothing here loads torch on a machine without a GPU.
"""

import os
import platform
from collections.abc import Collection
from importlib import metadata
from pathlib import Path

from nca.capacity import count_in_environment
from nca.errors import first_line

WORKERS_VARIABLE = "NCA_WORKERS_PER_GPU"
_WORKERS_PER_GPU = 4  # each opens a context of its own, which takes hundreds of MB there
# The drivers of NVIDIA, AMD and WSL. Looking for them spares the seconds of importing torch.
_DRIVER_FILES = (Path("/dev/nvidiactl"), Path("/dev/kfd"), Path("/dev/dxg"))


def interpreting() -> bool:
    """Whether Triton is asked to run its kernels on the CPU."""
    return os.environ.get("TRITON_INTERPRET", "").lower() in ("1", "true", "on", "yes", "y")


def gpu_kind() -> str:
    """Torch's name for the GPU that this machine may have: "mps" on Apple Silicon, else "cuda"."""
    return "mps" if (platform.system(), platform.machine()) == ("Darwin", "arm64") else "cuda"


def gpu_absence(kind: str) -> str | None:
    """Why torch surely has no GPU of this kind, "cuda" or "mps"; None if it may have one."""
    if kind != gpu_kind():
        return f"there is no GPU of the kind {kind}"
    if kind == "mps":
        return None
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return "there is no GPU in CUDA_VISIBLE_DEVICES"
    if platform.system() == "Linux" and not any(path.exists() for path in _DRIVER_FILES):
        return "there is no GPU"
    if metadata.version("torch").endswith("+cpu"):
        return "the installed torch is built without GPU support"
    return None


def gpu_fault(device: str) -> str | None:
    """Why torch cannot compute on `device`, as "cuda:1"; None if it can.

    Torch also lists GPUs that its build has no code for, so only running something tells.
    """
    import torch

    try:
        total = (torch.arange(4, device=device) * 2).sum().item()
    except Exception as error:  # torch raises several types, AssertionError among them
        return f"torch cannot run on the GPU ({first_line(error)})"
    return None if total == 12 else "torch computes a wrong sum on the GPU"


def visible_gpus() -> list[str]:
    """The NVIDIA or AMD GPUs that this process sees, as CUDA_VISIBLE_DEVICES names them."""
    import torch

    count, listed = torch.cuda.device_count(), os.environ.get(_visibility_variable())
    return listed.split(",")[:count] if listed else [str(index) for index in range(count)]


def _visibility_variable() -> str:
    return "HIP_VISIBLE_DEVICES" if "HIP_VISIBLE_DEVICES" in os.environ else "CUDA_VISIBLE_DEVICES"


def workers_per_gpu() -> int:
    """The most workers of a sweep that share one GPU."""
    return count_in_environment(WORKERS_VARIABLE) or _WORKERS_PER_GPU


def worker_environments(
    workers: int, used: Collection[str], *, spread: bool = True
) -> list[dict[str, str]]:
    """The environment variables of each worker that a sweep should start, `workers` at most.

    `used` names the accelerators and engines of the sweep, with `auto` resolved. If one needs a
    GPU, the workers are limited and take the GPUs in turn. Without `spread` they all stay on one.
    """
    if not {"cuda", "mps", *([] if interpreting() else ["triton"])} & set(used):
        # Lightning would open every GPU that it sees, to save its random state.
        return [{_visibility_variable(): ""}] * workers
    gpus = visible_gpus() if spread and "mps" not in used else []
    return (([{_visibility_variable(): gpu} for gpu in gpus] or [{}]) * workers_per_gpu())[:workers]
