"""What a run has cost, over all its restarts."""

import time

from lightning.pytorch import Callback


class Stopwatch(Callback):
    """Its state is the seconds, and the CPU seconds, that the run has taken."""

    def __init__(self) -> None:
        self.load_state_dict({"seconds": 0.0, "cpu_seconds": 0.0})

    def state_dict(self) -> dict[str, float]:
        return {
            "seconds": round(time.monotonic() - self._start, 3),
            "cpu_seconds": round(time.process_time() - self._cpu_start, 3),
        }

    def load_state_dict(self, state_dict: dict[str, float]) -> None:
        self._start = time.monotonic() - state_dict["seconds"]
        self._cpu_start = time.process_time() - state_dict["cpu_seconds"]
