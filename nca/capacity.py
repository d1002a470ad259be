"""What this machine can give: memory and threads."""

import os

import psutil

from nca.errors import InputError, require_integer

THREADS_VARIABLE = "NCA_THREADS"


def require_memory(needed: float, what: str, cure: str, available: int | None = None) -> None:
    """Refuse a request of `needed` bytes before any of it is allocated."""
    if needed < 2**26:
        return
    if available is None:
        available = psutil.virtual_memory().available
    if needed > available:
        raise InputError(
            f"{what} needs {needed / 1e9:,.1f} GB of memory and {available / 1e9:,.1f} GB "
            f"is free; {cure}"
        )


def thread_count() -> int:
    """NCA_THREADS, or else the cores that this process may use."""
    if asked := os.environ.get(THREADS_VARIABLE):
        require_integer(THREADS_VARIABLE, int(asked) if asked.isdecimal() else asked, 1, 4096)
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
