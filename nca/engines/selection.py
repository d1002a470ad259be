"""Which back end an engine name stands for. Each is imported only when it is chosen."""

from collections.abc import Callable, Sequence

from nca.engines.dynamics import Backend, Ensemble, Scheme
from nca.engines.reference import ReferenceBackend
from nca.errors import require_choice

ENGINES = ("auto", "cpu", "triton", "reference")


def backend_for(
    engine: str, ensembles: Sequence[Ensemble]
) -> Callable[[Sequence[Ensemble], Scheme], Backend]:
    require_choice("engine", engine, ENGINES)
    if engine == "reference":
        return ReferenceBackend
    from nca.engines.cpu.backend import CpuBackend

    return CpuBackend
