"""Every kernel variant builds for NVIDIA and AMD. This needs no GPU.

The back ends run as they would on one, but each launch stops once Triton has called
`triton.compile`. So what is built has the argument types and alignments of a real launch.
"""

import re
from itertools import product

import numpy as np
import pytest

from nca import Ensemble, Rule
from nca.engines.dynamics import Scheme
from nca.engines.selection import interpreting
from tests.nca.engines.kinds import rule_of

pytest.importorskip("triton")

from triton.backends.amd.compiler import HIPBackend

from benchmarks import stand_in
from nca.engines.triton import bit_rules, unfused
from nca.engines.triton.bit_backend import BitBackend
from nca.engines.triton.byte_backend import ByteBackend

pytestmark = pytest.mark.skipif(interpreting(), reason="the interpreter compiles nothing")

# Triton addresses AMD buffers past 2 GB with other instructions.
TARGETS = [*stand_in.TARGETS, "gfx942-large"]
SIZES = {"narrow": 6, "wide": 64}
# Each chip, kernel and tile at least once; the other variants are slow tests.
QUICK = {
    ("sm_80", "async", "wide", 1),
    ("sm_90", "sync", "narrow", 2),
    ("gfx942", "wide", "look-ups"),
    ("sm_90", "narrow", "everything"),
    ("sm_80",),
}


def variants(*axes):
    return [
        pytest.param(*variant, marks=() if variant in QUICK else pytest.mark.slow)
        for variant in product(*axes)
        if variant[1::2] != ("sync", 1)  # which is the work of the kernel for bits
    ]


@pytest.fixture
def built(target, monkeypatch, tmp_path):
    """The kernels that the back ends would launch on this target, by their hashes."""
    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(HIPBackend, "is_within_2gb", staticmethod(lambda _: "large" not in target))
    with stand_in.compiling_for(target.removesuffix("-large")) as kernels:
        yield kernels


def order_of_accesses(built):
    """The compiler must keep every access to the state between the barriers that it was given."""
    code = the_one_binary(built).asm["ttgir"]
    accesses = re.findall(r"\b(store|atomic_rmw|barrier)\b|buffer_(store|atomic_rmw)", code)
    return " ".join(first or second for first, second in accesses)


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
        engine = ByteBackend([Ensemble(rule, np.ones(shape), 0, 0, replicas)], Scheme(update))
        engine.run(1, 16)
        engine._time = 10**12
        engine.run(300, 1)
    if channels < 3:  # Nor do further symbols, cycles, mixes or periodic noise cost a compile.
        other = rule_of("cycle with a mix" + " of three symbols" * (channels == 2))
        member = Ensemble(other, np.ones((size, size), int), 0.1, writes=np.eye(other.states))
        ByteBackend([member], Scheme(update)).run(2, 2)
    rounds = (
        "store barrier" if update == "sync" else "atomic_rmw barrier barrier store store barrier"
    )
    assert order_of_accesses(built) == rounds + " atomic_rmw" * 4


@pytest.mark.parametrize(
    ("target", "tile", "variant"), variants(TARGETS, SIZES, ["look-ups", "everything"])
)
def test_the_kernel_for_bits_builds_once_for_all_sizes_and_times(built, tile, variant, monkeypatch):
    """Everything is a mix of two compiled circuits under partial updates."""
    plain = variant == "look-ups"
    monkeypatch.setattr(bit_rules, "COMPILE_AFTER", np.inf if plain else 0)
    monkeypatch.setattr("nca.engines.triton.bit_backend.workload_of", bit_rules.Workload)
    rules = ["C", "cycle(A,B)", "toom"] if plain else ["mix(toom,C)"] * 3
    shapes = [(6, 6), (1, 1), (16, 70)] if tile == "narrow" else [(64, 64), (256, 256), (99, 1000)]
    for rule, shape, replicas in zip(rules, shapes, (1, 64, 5), strict=True):
        member = Ensemble(Rule.parse(rule), np.ones(shape), 0.1, 0, replicas)
        engine = BitBackend([member], Scheme(alpha=1 if plain else 0.5))
        engine.run(1, 16)
        engine._time = 10**12
        engine.run(300, 1)
    assert order_of_accesses(built) == "store barrier store barrier atomic_rmw store"


@pytest.mark.parametrize("target", variants(TARGETS))
def test_the_kernel_for_networks_builds_once_for_all_sizes(built):
    for size in SIZES.values():
        member = Ensemble(Rule.parse("C"), np.ones((size, size)))
        unfused.UnfusedBackend([member], Scheme()).run(2, 1)
    the_one_binary(built)
