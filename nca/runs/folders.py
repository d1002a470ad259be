"""Output folders: known to be writable before the work, and not left behind empty."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from nca.errors import InputError, shown

LOCK_NAME = ".lock"


def require_writable(folder: Path, key: str) -> None:
    """Write a byte where `folder` is or would be made; `key` is the setting that chose it."""
    folder = folder.absolute()
    nearest = next(part for part in (folder, *folder.parents) if os.path.lexists(part))
    with _refusing(folder, key), tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
        probe.write(b"0")


@contextmanager
def _refusing(folder: Path, key: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {str(folder)[:200]} ({error.strerror}); "
            f"choose another folder with {key}="
        ) from error


@contextmanager
def output_folder(path: object, key: str) -> Iterator[Path]:
    """The writable folder that `key` names. If it is new and stays empty, it is removed."""
    if not isinstance(path, str | Path) or not str(path):
        raise InputError(f"{key}={shown(path)} is not possible; give a folder")
    folder = Path(path).absolute()
    new = [part for part in (folder, *folder.parents) if not os.path.lexists(part)]
    try:
        require_writable(folder, key)
        with _refusing(folder, key):
            folder.mkdir(parents=True, exist_ok=True)
        yield folder
    finally:
        for part in new:
            with suppress(OSError):
                part.rmdir()


@contextmanager
def exclusive(folder: Path, key: str) -> Iterator[None]:
    """Keep other commands out of `folder`. The system frees the lock if this process dies."""
    path = folder / LOCK_NAME
    try:
        lock = _lock(path)
    except BlockingIOError:
        raise InputError(
            f"another command is writing to {folder}; wait for it, or choose another folder "
            f"with {key}="
        ) from None
    with lock:
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def _lock(path: Path) -> AbstractContextManager[object]:
    """Lock the file that is at `path` now; one that its last holder has just removed won't do.

    Some releases of filelock do not check this, so that two processes could hold the lock.
    """
    import fcntl  # Windows has none, and must get as far as the line that refuses it

    while True:
        with ExitStack() as stack, suppress(FileNotFoundError):
            stream = stack.enter_context(path.open("a"))
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(stream.fileno()), path.stat()):
                return stack.pop_all()
        path.parent.stat()  # if the folder itself is gone, that is the error
