"""What this process may take of its machine: memory and threads."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from nca.errors import InputError, require_integer

THREADS_VARIABLE = "NCA_THREADS"
_ALWAYS_FITS = 2**26  # bytes; for less, reading the limits would cost more than the work
_PROCESS = Path("/proc/self")
# For cgroups v2 and v1: the files of the limit and the usage, and the prefix in memory.stat.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def require_memory(needed: float, what: str, cure: str, available: int | None = None) -> None:
    """Refuse `what` if its `needed` bytes exceed those `available`, by default `free_memory()`."""
    if needed < _ALWAYS_FITS:
        return
    if available is None:
        available = free_memory()
    if needed > available:
        raise InputError(
            f"{what} needs {needed / 1e9:,.1f} GB of memory and {available / 1e9:,.1f} GB "
            f"is free; {cure}"
        )


def free_memory() -> int:
    """The bytes that the host can give, within the limits of a container or a cluster's job."""
    free = psutil.virtual_memory().available
    for group in _control_groups("memory"):
        for limit, usage, prefix in _MEMORY_FILES:
            with suppress(OSError, ValueError, KeyError):  # a missing file, or "max": no limit
                room = int((group / limit).read_text()) - int((group / usage).read_text())
                stat = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                # Cached files count as used, but the kernel drops them to make room.
                cached = sum(int(stat[f"{prefix}{kind}_file"]) for kind in ("active", "inactive"))
                free = min(free, max(0, room + cached))
    return free


def thread_count() -> int:
    """NCA_THREADS, or else `core_count()`."""
    return count_in_environment(THREADS_VARIABLE) or core_count()


def count_in_environment(variable: str) -> int | None:
    """The number of threads or workers that an environment variable asks for, if it is set."""
    if asked := os.environ.get(variable):
        require_integer(variable, int(asked) if asked.isdecimal() else asked, 1, 4096)
    return int(asked) if asked else None


def core_count() -> int:
    """The cores that this process may run on, or fewer if its share of CPU time is smaller."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_core_quotas()])


@cache
def _core_quotas() -> list[int]:
    quotas = []
    for group in _control_groups("cpu"):
        for names in _QUOTA_FILES:
            with suppress(OSError, ValueError):  # a missing file, or "max": no quota
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                quotas += [math.ceil(quota / period)] if quota > 0 else []
    return quotas


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those around it, whose limits all apply."""
    try:
        memberships, mounts = (
            os.fsdecode((_PROCESS / name).read_bytes()).splitlines()
            for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in memberships):
        for mount in mounts:
            # A container's mount shows only the part of the hierarchy below `root`.
            _, _, _, root, folder, *_, kind, _, options = mount.split(" ")
            own_v1 = controller in set(controllers.split(",")) & set(options.split(","))
            if (own_v1 if controllers else kind == "cgroup2") and Path(path).is_relative_to(root):
                inner = Path(path).relative_to(root)
                yield from (folder / group for group in (inner, *inner.parents))
