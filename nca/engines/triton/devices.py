"""Where the kernels run: on a GPU, or in Triton's interpreter on the CPU."""

from contextlib import AbstractContextManager, nullcontext

import torch
import triton
import triton.language as tl

from nca.engines.selection import interpreting
from nca.engines.triton.synchronous import synchronous_steps
from nca.engines.triton.tiling import THREADS, Tiling, gpu_tiling, interpreter_tiling
from nca.errors import InputError


class Gpu:
    def __init__(self) -> None:
        self.memory = torch.device("cuda", torch.cuda.current_device())
        self.warps = THREADS // (64 if torch.version.hip else 32)

    def selected(self) -> AbstractContextManager:
        """Triton launches on the current device, which the caller may have changed."""
        return torch.cuda.device(self.memory)

    def free_bytes(self) -> int:
        cached = torch.cuda.memory_reserved(self.memory) - torch.cuda.memory_allocated(self.memory)
        return torch.cuda.mem_get_info(self.memory)[0] + cached

    def tiling(self, update: str, packs: int, sites: int) -> Tiling:
        processors = torch.cuda.get_device_properties(self.memory).multi_processor_count
        return gpu_tiling(update, packs, sites, processors)


class Interpreter:
    memory = torch.device("cpu")
    warps = 1

    def selected(self) -> AbstractContextManager:
        return nullcontext()

    def free_bytes(self) -> None:
        """None stands for the host's free memory."""

    def tiling(self, update: str, packs: int, sites: int) -> Tiling:
        return interpreter_tiling(packs, sites)


def current_device() -> Gpu | Interpreter:
    # Triton decides between compiling and interpreting a function when it is defined.
    for function in (tl.philox, synchronous_steps):
        if isinstance(function, triton.JITFunction) == interpreting():
            raise InputError(
                "TRITON_INTERPRET changed after Triton was imported; set it before Python starts"
            )
    return Interpreter() if interpreting() else Gpu()
