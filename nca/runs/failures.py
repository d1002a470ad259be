"""The one line that stands for an error which is no fault of the program."""

import errno

from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from nca.errors import InputError, first_line
from nca.runs.console import one_line

_CURES = {
    errno.ENOSPC: "free some space and run the same command again",
    errno.EDQUOT: "free some space and run the same command again",
    errno.EACCES: "check its permissions, or choose another folder",
    errno.EROFS: "choose another folder",
}


def explain(error: BaseException) -> str | None:
    """The cause and the cure; None for a bug, which keeps its traceback."""
    chain = [error]
    while chain[-1].__cause__ is not None and chain[-1].__cause__ not in chain:
        chain.append(chain[-1].__cause__)
    for link in chain:
        if isinstance(link, InputError):
            return one_line(link)
    root = chain[-1]
    if isinstance(root, OSError) and not isinstance(root, HydraException):
        where = f"{root.filename}: " if root.filename else ""
        cure = _CURES.get(root.errno or 0, "check the path and the disk")
        return one_line(f"{where}{root.strerror or root}; {cure}")
    if isinstance(root, MemoryError):
        return "the machine ran out of memory; ask for smaller sizes or fewer replicas"
    for link in chain:
        if remedy := _launcher_cure(link):
            return one_line(f"{first_line(link)}; {remedy}")
    for link in reversed(chain):
        if isinstance(link, OmegaConfBaseException):
            setting = f"setting {link.full_key}: " if link.full_key else ""
            return one_line(f"{setting}{first_line(link)}; see --help")
    if isinstance(error, HydraException):
        return one_line(f"{first_line(error)}; see --help")
    return None


def _launcher_cure(error: BaseException) -> str | None:
    # By name, as importing joblib and submitit would slow every start.
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if "TerminatedWorkerError" in kinds:
        return "lower hydra.launcher.n_jobs if memory ran out; finished jobs are kept"
    if kinds & {"UncompletedJobError", "FailedSubmissionError"}:
        return "check the hydra.launcher settings, and the logs in the sweep's .submitit folder"
    if isinstance(error, HydraException) and "sweeper/optuna" in str(error):
        return "pip install 'memory-nca[optuna]'"
    if isinstance(error, RuntimeError) and "srun" in str(error):
        return "use hydra/launcher=submitit_local off a cluster"
    return None
