"""How a measurement tells its caller how far it is, without knowing of any display."""

from collections.abc import Callable

Progress = Callable[[float], None]  # called with the share that is done, from 0 to 1


def silent(done: float) -> None:
    """The progress that nobody watches."""


def part(progress: Progress, index: int, count: int) -> Progress:
    """The progress of step `index` of `count` equal steps."""
    return lambda done: progress((index + done) / count)
