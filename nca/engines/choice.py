"""How `auto` chooses between the CPU and a GPU: by a short trial, made once on each machine."""

import hashlib
import json
import platform
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from nca.atomic import write_text
from nca.capacity import core_count
from nca.errors import first_line


@dataclass(frozen=True)
class Choice:
    """The `name` of an engine or an accelerator, never "auto", and the `reason` for taking it."""

    name: str
    reason: str = "as asked"

    def __str__(self) -> str:
        return f"{self.name} ({self.reason})"


class MachineNote:
    """The answer to one `question` about this machine, kept as JSON in the user's cache folder.

    The file is named for the machine too, as the nodes of a cluster share their home folder.
    """

    def __init__(self, *question: object) -> None:
        cards = sorted(Path("/proc/driver/nvidia/gpus").glob("*/information"))
        models = [card.read_text().partition("\n")[0] for card in cards]
        about = [platform.node(), models, metadata.version("torch"), *question]
        digest = hashlib.sha256(repr(about).encode()).hexdigest()[:16]
        self.path = user_cache_path("memory-nca") / f"{question[0]}-{digest}.json"

    def read(self, kind: type) -> Any:
        """The answer, or None if there is none of this type."""
        with suppress(OSError, ValueError):
            answer = json.loads(self.path.read_bytes())
            return answer if isinstance(answer, kind) else None
        return None

    def write(self, answer: object) -> None:
        """Keep `answer`, unless the folder cannot be written."""
        with suppress(OSError):
            write_text(self.path, json.dumps(answer))


def faster_device(
    gpu: str,
    work: object,
    *,
    obstacle: Callable[[], str | None],
    seconds: Callable[[str], float],
    needed: float = 1.0,
) -> Choice:
    """`gpu` if it works and is more than `needed` times as fast as "cpu", and else "cpu".

    `seconds` times the `work` on a device, and `obstacle` says why the GPU cannot be used. Neither
    is called once the CPU is known to win. A failure may pass, so it is not remembered.
    """
    note = MachineNote("speedup", gpu, work, core_count())
    speedup = note.read(float)
    if (speedup is None or speedup > needed) and (cause := obstacle()):
        return Choice("cpu", cause)
    if speedup is None:
        try:
            speedup = seconds("cpu") / seconds(gpu)
        except Exception as error:  # whatever stops the trial would stop the run there too
            return Choice("cpu", f"the trial of the GPU failed: {first_line(error)}")
        note.write(speedup)
    reason = f"in a trial the GPU was {speedup:.3g} times as fast as the CPU"
    if needed != 1:
        reason += f", and a GPU stands against {needed:.3g} workers"
    return Choice(gpu if speedup > needed else "cpu", reason)
