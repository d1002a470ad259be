"""Numba's cache of compiled kernels, made safe for shared file systems and read-only installs.

Numba has no public way to name its cache files or to say what a kernel depends on. This is the one
module that imports its internals, and pyproject.toml allows only versions that have been tested.
"""

import ast
import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.ccallback import CFunc

_ROOT = Path(__file__).parents[3]
_MARKS_OF_COMPILED_CODE = (b"numba", b"cpu.vectors", b"cpu.caching")


@cache
def _compiled_imports(path: Path) -> list[Path]:
    """The files with compiled code that a file imports, from this project or from beside itself."""
    names = []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)]
    files = [path.with_name(f"{name}.py") for name in names]
    ours = [name for name in names if name.startswith(("nca.", "evaluation."))]
    files += [_ROOT / f"{name.replace('.', '/')}.py" for name in ours]
    sources = {file: file.read_bytes() for file in files if file.is_file()}
    return [
        file for file in sources if any(map(sources[file].__contains__, _MARKS_OF_COMPILED_CODE))
    ]


@cache
def _source_digest(path: Path) -> bytes:
    """Of the code that a kernel in this file may call; Numba looks only at the file itself."""
    reached = [path]
    for file in reached:
        reached += [found for found in _compiled_imports(file) if found not in reached]
    return hashlib.sha256(b"".join(file.read_bytes() for file in reached)).digest()


class _NamedBinaries:
    """Keeps each binary of one function in files that are named for all that it depends on.

    Numba numbers a function's binaries in one index. Two processes that compile at once, for other
    processors or other argument types, take the same number, and one's entry may then lead to the
    other's code. Here, processes that write to one file write the same thing.
    """

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder, self._name = folder, f"{function.__module__}.{function.__name__}"
        self._source = _source_digest(Path(inspect.getfile(function)))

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


def _use_cache(compiled: Any, function: Callable[..., Any]) -> None:
    """Cache what Numba compiles of `function`, unless there is no folder that can be written."""
    with suppress(RuntimeError, OSError):
        store = FunctionCache(function)
        folder = Path(store.cache_path)
        if numba.config.CACHE_DIR and folder.parent == Path(numba.config.CACHE_DIR):
            # Numba names a folder for each source's place. Without that, checkouts share kernels.
            folder = folder.with_name("memory-nca")
            folder.mkdir(exist_ok=True)
        store._cache_file = _NamedBinaries(str(folder), function)
        compiled._cache = store


def cached_kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit(cache=True, nogil=True, **options)`; uncached where nothing can be written."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled = numba.njit(nogil=True, **options)(function)
        _use_cache(compiled, function)
        return compiled

    return decorate


def cached_callback(function: Callable[..., Any], signature: Any, **options: Any) -> Any:
    """As `numba.cfunc(signature, cache=True, **options)(function)`, in the same cache."""
    compiled = CFunc(function, (signature.args, signature.return_type), {}, options)
    _use_cache(compiled, function)
    compiled.compile()
    return compiled
