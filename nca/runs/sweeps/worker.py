"""What a process does before it takes part in a sweep on the sweep's own machine."""

import os
import signal
import threading
import time
from contextlib import AbstractContextManager
from functools import cache

from hydra.core.utils import env_override

from nca.capacity import THREADS_VARIABLE, thread_count

_THREAD_VARIABLES = (
    THREADS_VARIABLE,
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def thread_limits(threads: int) -> dict[str, str]:
    """The environment that holds every library of a new process to `threads`."""
    return dict.fromkeys(_THREAD_VARIABLES, str(threads))


def sharing_cores(workers: int) -> AbstractContextManager[None]:
    """Within this, that many new processes together use each core once."""
    return env_override(thread_limits(max(1, thread_count() // workers)))


def end_if_orphaned(parent: int) -> None:
    """End this process at once if the process `parent` is gone."""
    if os.getppid() != parent:
        os._exit(1)


@cache
def follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it ends: an orphan would hold its run's lock."""

    def end_with_parent() -> None:
        while True:
            end_if_orphaned(parent)
            time.sleep(0.2)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
