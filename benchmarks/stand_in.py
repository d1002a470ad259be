"""A stand-in for a GPU, on which the Triton engine compiles its kernels and launches none.

The back ends run as they would on a real one, so what is built has the argument types and the
alignments of a real launch.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import torch
import triton
from triton.backends.compiler import GPUTarget

from nca.engines.triton import devices
from nca.engines.triton.asynchronous import asynchronous_sweeps
from nca.engines.triton.bit_kernel import bit_steps
from nca.engines.triton.synchronous import synchronous_steps
from nca.engines.triton.unfused import list_updates

PROCESSORS = 108  # of an A100
TARGETS = {
    "sm_80": GPUTarget("cuda", 80, 32),
    "sm_90": GPUTarget("cuda", 90, 32),
    "gfx942": GPUTarget("hip", "gfx942", 64),
}


@contextmanager
def compiling_for(chip: str) -> Iterator[dict[str, Any]]:
    """Within this context each launch stops once Triton has compiled its kernel.

    Args:
        chip: One of `TARGETS`.

    Returns:
        A context that gives the compiled kernels by their hashes, and fills as they are launched.
    """
    target, kernels = TARGETS[chip], {}
    driver = SimpleNamespace(
        get_current_device=lambda: 0,
        get_current_stream=lambda _: 0,
        get_current_target=lambda: target,
    )
    properties = SimpleNamespace(multi_processor_count=PROCESSORS)

    def build(run: Callable[..., Any], *args: Any, **options: Any) -> None:
        kernel = run(*args, **options | {"warmup": True})
        kernels[kernel.hash] = kernel

    with ExitStack() as stack:

        def substitute(owner: object, **attributes: Any) -> None:
            stack.enter_context(patch.multiple(owner, **attributes))

        substitute(triton.runtime.driver, _active=driver)
        substitute(torch.version, hip="7" if target.backend == "hip" else None)
        substitute(torch.cuda, get_device_properties=lambda _: properties, current_device=lambda: 0)
        gpu = devices.Gpu()
        substitute(gpu, memory=torch.device("cpu"), selected=nullcontext, free_bytes=lambda: None)
        substitute(devices, Gpu=lambda: gpu)
        for kernel in (bit_steps, synchronous_steps, asynchronous_sweeps, list_updates):
            caches: dict[int, Any] = defaultdict(kernel.create_binder)
            substitute(kernel, device_caches=caches, run=partial(build, kernel.run))
        yield kernels
