"""Numba's cache of compiled kernels, made safe for shared file systems and read-only installs.

Numba has no public way to name its cache files or to say what a kernel depends on. This is the one
module that imports its internals, and pyproject.toml allows only versions that have been tested.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile


@cache
def _source_digest(folder: Path) -> bytes:
    """Of the code that a kernel in `folder` may call; Numba looks only at the kernel's own file."""
    paths = [*sorted(folder.glob("*.py")), *sorted(Path(__file__).parent.glob("*.py"))]
    sources = [path.read_bytes() for path in paths]
    marks = (b"numba", b"cpu.vectors")
    return hashlib.sha256(b"".join(s for s in sources if any(m in s for m in marks))).digest()


class _NamedBinaries:
    """Keeps each binary of one function in files that are named for all that it depends on.

    Numba numbers a function's binaries in one index. Two processes that compile at once, for other
    processors or other argument types, take the same number, and one's entry may then lead to the
    other's code. Here, processes that write to one file write the same thing.
    """

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder, self._name = folder, f"{function.__module__}.{function.__name__}"
        self._source = _source_digest(Path(inspect.getfile(function)).parent)

    def _files(self, key: tuple) -> IndexDataCacheFile:
        """Numba's `key` holds the argument types, the processor and the function's bytecode."""
        digest = hashlib.sha256(repr((key, self._source, numba.__version__)).encode()).hexdigest()
        return IndexDataCacheFile(self._folder, f"{self._name}-{digest[:20]}", self._source)

    def load(self, key: tuple) -> Any:
        with suppress(Exception):  # a file that is damaged, or another user's, is compiled again
            return self._files(key).load(key)

    def save(self, key: tuple, binary: Any) -> None:
        with suppress(OSError):  # a full disk costs the next process its compile, and no more
            files = self._files(key)
            files.flush()  # else a damaged index would be read
            files.save(key, binary)


def cached_kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit(cache=True, nogil=True, **options)`; uncached where nothing can be written."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled = numba.njit(nogil=True, **options)(function)
        with suppress(RuntimeError, OSError):  # Numba finds no folder that it can write to
            store = FunctionCache(function)
            store._cache_file = _NamedBinaries(store.cache_path, function)
            compiled._cache = store
        return compiled

    return decorate
