"""The Triton engine's back end, which hands each ensemble of a batch to the kernel for its kind."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from triton import cdiv

from nca.engines.batches import is_bit_parallel, local_rules, read_out_in_place
from nca.engines.dynamics import Backend, Ensemble, Scheme
from nca.engines.triton.bit_backend import BitBackend, row_words
from nca.engines.triton.byte_backend import ByteBackend
from nca.engines.triton.packs import replicas_a_pack
from nca.engines.triton.tiling import THREADS, gpu_bit_tiling, gpu_tiling
from nca.engines.triton.unfused import UnfusedBackend
from nca.rules import OFFSETS, Rule

Kind = Callable[[Sequence[Ensemble], Scheme], Backend]


def kind_for(member: Ensemble, scheme: Scheme) -> Kind:
    """The back end of one ensemble. It never depends on the others, so neither do the states."""
    if is_bit_parallel(member.rule):
        return BitBackend if scheme.update == "sync" else ByteBackend
    fused = all(isinstance(one, Rule) and one.offsets == OFFSETS for one in local_rules([member]))
    return ByteBackend if fused else UnfusedBackend


def _by_kind(ensembles: Sequence[Ensemble], scheme: Scheme) -> dict[Kind, list[Ensemble]]:
    found: dict[Kind, list[Ensemble]] = {}
    for member in ensembles:
        found.setdefault(kind_for(member, scheme), []).append(member)
    return found


def kind_of_work(ensembles: Sequence[Ensemble], scheme: Scheme) -> str:
    """The key of `trials.TRIALS` whose speed says most about that of this batch."""
    kinds = set(_by_kind(ensembles, scheme))
    if scheme.update == "async":
        return "unfused sweeps" if UnfusedBackend in kinds else "asynchronous"
    if UnfusedBackend in kinds:
        return "unfused steps"
    return "more states" if ByteBackend in kinds else "binary"


def launched_programs(ensembles: Sequence[Ensemble], scheme: Scheme, processors: int) -> int:
    """The programs of this batch's widest launch, on a GPU with this many `processors`."""
    (size_x, size_y), programs = ensembles[0].shape, []
    for kind, members in _by_kind(ensembles, scheme).items():
        replicas = sum(int(member.replicas) for member in members)
        if kind is BitBackend:
            tiling = gpu_bit_tiling(replicas, size_x, row_words(size_y), processors)
            programs.append(tiling.programs(replicas))
        elif kind is ByteBackend:
            packs = sum(cdiv(int(member.replicas), replicas_a_pack(scheme)) for member in members)
            tiling = gpu_tiling(scheme.update, packs, size_x * size_y, processors)
            programs.append(tiling.programs(packs))
        else:
            programs.append(cdiv(replicas * size_x * size_y, THREADS))
    return max(programs)


class TritonBackend:
    """The `Backend` that runs any batch on a GPU, or in Triton's interpreter."""

    def __init__(self, ensembles: Sequence[Ensemble], scheme: Scheme) -> None:
        self._ensembles, by_kind = tuple(ensembles), _by_kind(ensembles, scheme)
        self._parts = [kind(members, scheme) for kind, members in by_kind.items()]
        part_of = [list(by_kind).index(kind_for(member, scheme)) for member in ensembles]
        self._part_of_replica = np.repeat(part_of, [member.replicas for member in ensembles])

    def _joined(self, results: Sequence[NDArray], axis: int) -> NDArray:
        """The parts' results, with the replicas along `axis` back in the order of the batch."""
        if len(results) == 1:
            return results[0]
        places = np.argsort(np.argsort(self._part_of_replica, kind="stable"))
        return np.concatenate(results, axis).take(places, axis)

    def run(self, every: int, records: int) -> NDArray[np.int64]:
        """Take steps and count the symbols, as `Backend.run` says."""
        return self._joined([part.run(every, records) for part in self._parts], axis=1)

    def spins(self) -> NDArray[np.int8]:
        """What each site reads as, of shape (replicas, X, Y)."""
        return read_out_in_place(self._ensembles, self.states())

    def states(self) -> NDArray[np.uint8]:
        """The state of each site, of shape (replicas, X, Y)."""
        return self._joined([part.states() for part in self._parts], axis=0)
