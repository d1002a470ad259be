"""Every kernel variant builds for NVIDIA and AMD. This needs no GPU.

The back ends run as they would on one, but each launch stops once Triton has called
`triton.compile`. So what is built has the argument types and alignments of a real launch.
"""

import re
from collections import defaultdict
from contextlib import nullcontext
from functools import partial
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from nca import Ensemble, Rule
from nca.engines.dynamics import Scheme
from nca.engines.selection import interpreting
from tests.nca.engines.kinds import rule_of

pytest.importorskip("triton")

import torch
import triton
from triton.backends.amd.compiler import HIPBackend
from triton.backends.compiler import GPUTarget

from nca.engines.triton import backend, devices, unfused

pytestmark = pytest.mark.skipif(interpreting(), reason="the interpreter compiles nothing")

TARGETS = {
    "sm_80": GPUTarget("cuda", 80, 32),
    "sm_90": GPUTarget("cuda", 90, 32),
    "gfx942": GPUTarget("hip", "gfx942", 64),
    # Triton addresses AMD buffers past 2 GB with other instructions.
    "gfx942-large": GPUTarget("hip", "gfx942", 64),
}
SIZES = {"narrow": 6, "wide": 64}
# Each chip, kernel and tile at least once; the other variants are slow tests.
QUICK = {
    ("sm_80", "async", "wide", 1),
    ("sm_90", "sync", "narrow", 2),
    ("gfx942", "sync", "wide", 1),
    ("sm_80",),
}


def variants(*axes):
    return [
        pytest.param(*variant, marks=() if variant in QUICK else pytest.mark.slow)
        for variant in product(*axes)
    ]


@pytest.fixture
def built(target, monkeypatch, tmp_path):
    """The kernels that the back ends would launch on this target, by their hashes."""
    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(HIPBackend, "is_within_2gb", staticmethod(lambda _: "large" not in target))
    driver = SimpleNamespace(
        get_current_device=lambda: 0,
        get_current_stream=lambda _: 0,
        get_current_target=lambda: TARGETS[target],
    )
    monkeypatch.setattr(triton.runtime.driver, "_active", driver)
    monkeypatch.setattr(torch.version, "hip", "7" if "gfx" in target else None)
    properties = SimpleNamespace(multi_processor_count=108)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda _: properties)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 0)
    gpu = devices.Gpu()
    gpu.memory, gpu.selected, gpu.free_bytes = torch.device("cpu"), nullcontext, lambda: None
    monkeypatch.setattr(devices, "Gpu", lambda: gpu)
    kernels = {}

    def build(run, *args, **options):
        kernel = run(*args, **options | {"warmup": True})
        kernels[kernel.hash] = kernel

    for kernel in (backend.synchronous_steps, backend.asynchronous_sweeps, unfused.list_updates):
        monkeypatch.setattr(kernel, "device_caches", defaultdict(kernel.create_binder))
        monkeypatch.setattr(kernel, "run", partial(build, kernel.run))
    return kernels


def the_one_binary(built):
    (kernel,) = built.values()
    assert kernel.kernel.startswith(b"\x7fELF")
    return kernel


@pytest.mark.parametrize(
    ("target", "update", "tile", "channels"), variants(TARGETS, ["sync", "async"], SIZES, [1, 2, 3])
)
def test_a_fused_kernel_builds_once_for_all_sizes_and_times(built, update, tile, channels):
    rule, size = Rule(np.zeros(512**channels, dtype=np.uint8)), SIZES[tile]
    for shape, replicas in (((size, size), 1), ((size * size + 1, 1), 64), ((size, 5 * size), 5)):
        engine = backend.TritonBackend(
            [Ensemble(rule, np.ones(shape), 0, 0, replicas)], Scheme(update)
        )
        engine.run(1, 16)
        engine._time = 10**12
        engine.run(300, 1)
    if channels < 3:  # Nor do further symbols, cycles, mixes or periodic noise cost a compile.
        other = rule_of("cycle with a mix" + " of three symbols" * (channels == 2))
        member = Ensemble(other, np.ones((size, size), int), 0.1, writes=np.eye(other.states))
        backend.TritonBackend([member], Scheme(update)).run(2, 2)
    # The compiler must keep every access to the state between the barriers that it was given.
    code = the_one_binary(built).asm["ttgir"]
    accesses = re.findall(r"\b(store|atomic_rmw|barrier)\b|buffer_(store|atomic_rmw)", code)
    order = " ".join(first or second for first, second in accesses)
    rounds = (
        "store barrier" if update == "sync" else "atomic_rmw barrier barrier store store barrier"
    )
    assert order == rounds + " atomic_rmw" * 4


@pytest.mark.parametrize("target", variants(TARGETS))
def test_the_kernel_for_networks_builds_once_for_all_sizes(built):
    for size in SIZES.values():
        member = Ensemble(Rule.parse("C"), np.ones((size, size)))
        unfused.UnfusedBackend([member], Scheme()).run(2, 1)
    the_one_binary(built)
