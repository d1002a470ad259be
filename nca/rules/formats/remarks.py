"""What a reader skipped or guessed, on its way to the user of `load_rules`."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_MAX_SAID = 10

_log = logging.getLogger("nca.rules").error
_listener: ContextVar[Callable[[str], object]] = ContextVar("listener", default=_log)


def remark(line: str) -> None:
    """Tell the user of something that did not stop the reading, but that they might not expect."""
    _listener.get()(line)


@contextmanager
def remarks_to(listener: Callable[[str], object] | None) -> Iterator[None]:
    """Hand the block's remarks to `listener`, or else to the log, unless the block fails."""
    lines: list[str] = []
    token = _listener.set(lines.append)
    try:
        yield
    finally:
        _listener.reset(token)
    lines = list(dict.fromkeys(lines))
    if len(lines) > _MAX_SAID + 1:
        lines[_MAX_SAID:] = [f"{len(lines) - _MAX_SAID:,} more remarks on this source are left out"]
    for line in lines:
        (listener or _log)(line)
