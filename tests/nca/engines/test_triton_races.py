"""A race detector on Triton's interpreter, which by itself runs threads in step and sees none.

Each element of a tile stands for a thread. Two accesses to one address race if they come from
different threads, one of them writes, they are not both atomic, and no barrier of a common program
lies between them.
"""

from collections import defaultdict
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from nca import Ensemble, Simulation
from nca.engines.selection import interpreting
from tests.nca.engines.kinds import rule_of

if not interpreting():
    pytest.skip("run by test_triton.py with TRITON_INTERPRET=1", allow_module_level=True)

from triton.runtime.interpreter import GridExecutor, InterpreterBuilder

from nca.engines.triton import byte_backend
from nca.engines.triton.devices import Interpreter
from nca.engines.triton.tiling import Tile, Tiling


class Detector:
    def __init__(self, monkeypatch):
        self.races, self.strays, self.barriers_count = 0, 0, True
        self._barriers, self._accesses = 0, defaultdict(set)
        self._watch(monkeypatch, "create_masked_load", "load", pointers=0, mask=1)
        self._watch(monkeypatch, "create_masked_store", "store", pointers=0, mask=2)
        self._watch(monkeypatch, "create_atomic_rmw", "atomic", pointers=1, mask=3)
        launch = GridExecutor.__call__

        def checked_launch(executor, *args, **options):
            launch(executor, *args, **options)
            self._check([arg for arg in args if hasattr(arg, "data_ptr")])

        monkeypatch.setattr(GridExecutor, "__call__", checked_launch)
        monkeypatch.setattr(InterpreterBuilder, "create_barrier", lambda _: self._pass_barrier())

    def _pass_barrier(self):
        self._barriers += self.barriers_count

    def _watch(self, monkeypatch, method, kind, pointers, mask):
        original = getattr(InterpreterBuilder, method)

        def watched(builder, *args):
            addresses = args[pointers].data.ravel()
            for thread in np.flatnonzero(args[mask].data):
                access = (builder.grid_idx, self._barriers, thread, kind)
                self._accesses[int(addresses[thread])].add(access)
            return original(builder, *args)

        monkeypatch.setattr(InterpreterBuilder, method, watched)

    def _check(self, tensors):
        spans = [range(one.data_ptr(), one.data_ptr() + one.nbytes) for one in tensors]
        for address, accesses in self._accesses.items():
            self.strays += not any(address in span for span in spans)
            if any(kind != "load" for *_, kind in accesses):
                self.races += sum(race(*pair) for pair in combinations(accesses, 2))
        self._accesses.clear()


def race(first, second):
    programs, phases, threads, kinds = (set(pair) for pair in zip(first, second, strict=True))
    unordered = len(programs) == 2 or (len(phases) == 1 and len(threads) == 2)
    return unordered and kinds not in ({"load"}, {"atomic"})


@pytest.fixture
def detector(monkeypatch):
    return Detector(monkeypatch)


def run(monkeypatch, update, tiling, kind="binary", shape=(4, 5), replicas=9):
    monkeypatch.setattr(Interpreter, "bit_tiling", lambda *_: tiling)
    monkeypatch.setattr(Interpreter, "tiling", lambda *_: tiling)
    member = Ensemble(rule_of(kind), np.ones(shape, int), 0.3, replicas=replicas)
    Simulation([member], update=update, engine="triton").shares(2)


@pytest.mark.parametrize(
    ("update", "tiling"),
    [
        ("sync", Tiling(Tile(4, 16), parts=1, steps=9)),
        ("sync", Tiling(Tile(2, 16), parts=2, steps=1)),
        ("async", Tiling(Tile(4, 16), parts=1, steps=9)),
        pytest.param("async", Tiling(Tile(2, 8), parts=1, steps=9), marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize(
    "kind", ["dual rail", pytest.param("cycle with a mix of three symbols", marks=pytest.mark.slow)]
)
def test_no_access_races_or_leaves_its_tensor(kind, update, tiling, detector, monkeypatch):
    run(monkeypatch, update, tiling, kind)
    assert (detector.races, detector.strays) == (0, 0)


@pytest.mark.parametrize("update", ["sync", pytest.param("async", marks=pytest.mark.slow)])
def test_the_detector_sees_missing_barriers(update, detector, monkeypatch):
    detector.barriers_count = False
    run(monkeypatch, update, Tiling(Tile(4, 32), parts=1, steps=9), "dual rail")
    assert detector.races


def test_the_detector_sees_programs_that_share_a_lattice_for_two_steps(detector, monkeypatch):
    # The race reads words before they are written, so they must index the table all the same.
    monkeypatch.setattr(byte_backend, "UNCLAIMED", SimpleNamespace(value=0))
    run(monkeypatch, "sync", Tiling(Tile(4, 16), parts=2, steps=9), "dual rail")
    assert detector.races


@pytest.mark.parametrize(
    "tiling",
    [Tiling(Tile(2, 8), parts=1, steps=9), Tiling(Tile(4, 16), parts=3, steps=2)],
    ids=["whole", "strips"],
)
@pytest.mark.parametrize("kind", ["binary", pytest.param("mix", marks=pytest.mark.slow)])
def test_no_access_to_bits_races_or_leaves_its_tensor(kind, tiling, detector, monkeypatch):
    run(monkeypatch, "sync", tiling, kind, shape=(7, 40), replicas=3)
    assert (detector.races, detector.strays) == (0, 0)


def test_the_detector_sees_missing_barriers_between_steps_of_bits(detector, monkeypatch):
    detector.barriers_count = False
    run(monkeypatch, "sync", Tiling(Tile(1, 16), parts=1, steps=9), shape=(7, 40), replicas=1)
    assert detector.races
