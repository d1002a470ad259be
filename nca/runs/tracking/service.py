"""wandb's service process, and the deadline that every call to wandb has.

Several of wandb's functions wait for ever when its server or its service does not answer.
"""

import atexit
import math
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, TypeVar

from nca.runs.tracking.internals import kill_service

SERVICE_SECONDS = 60.0  # for a call that needs no server

Notify = Callable[[str], object]
Standing = Literal["online", "offline", "disabled", "no login"]
T = TypeVar("T")


def reason(error: BaseException) -> str:
    """An error as a few words within a line."""
    return " ".join(str(error).split())[:160] or type(error).__name__


@contextmanager
def attempt(what: str, notify: Notify, who: str = "wandb") -> Iterator[None]:
    """Turn any failure inside into one line for `notify`: `who` could not do `what`."""
    try:
        yield
    except Exception as error:
        notify(f"{who} could not {what} ({reason(error)}); the files on disk are not affected.")


def seconds(variable: str, default: float) -> float:
    """The timeout that the user's environment sets; `default` for none, or for an endless one."""
    with suppress(KeyError, ValueError):
        if 0 < (chosen := float(os.environ[variable])) < math.inf:
            return chosen
    return default


def within(limit: float, call: Callable[[], T], overdue: Callable[[], None] | None = None) -> T:
    """What `call` returns. After `limit` seconds, leave it behind and raise TimeoutError.

    `overdue` is called before that error is raised.
    """
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    # Not an executor, whose threads would keep the process from ending.
    threading.Thread(target=work, daemon=True).start()
    if wait([outcome], limit).done:
        return outcome.result()
    if overdue:
        overdue()
    raise TimeoutError(f"no answer in {limit:g} s")


def ask(call: Callable[[], T], server_seconds: float = 0) -> T:
    """Make a call to wandb with a deadline, and return what it returns.

    `server_seconds` is the longest that the call itself waits for the server. If it takes far
    longer, wandb's service is stuck. The service is then killed, so that later calls fail at once
    and the process can end.
    """
    return within(server_seconds + SERVICE_SECONDS, call, kill_service)


def reset() -> bool:
    """End the service, which holds the id of a run that went wrong; the next run starts another.

    Give False and do nothing if that would end a run of the user's own, as in a notebook.
    """
    import wandb

    if wandb.run is not None:
        return False
    with suppress(Exception, SystemExit):  # wandb exits if its service has died
        ask(wandb.teardown)
    return True


def login_standing() -> Standing:
    """Whether the user's wandb settings and login allow runs online, offline or not at all.

    It starts the service, and asks no server unless the user has turned WANDB_SILENT off.
    """
    os.environ.setdefault("WANDB_SILENT", "true")
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    if not os.environ.get("WANDB_CACHE_DIR") and not _has_cache_folder():
        # Else the service prints its whole log. It starts before any run's folder is known.
        os.environ["WANDB_CACHE_DIR"] = scratch = tempfile.mkdtemp(prefix="wandb-cache-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    import wandb

    # Each process has a service of its own. A shared one could not be reset, and a cluster job
    # could not reach it. An empty variable, which wandb would refuse, counts as unset.
    empty = [name for name, text in os.environ.items() if name.startswith("WANDB_") and not text]
    with environment(dict.fromkeys(["WANDB_SERVICE", *empty])):
        mode = ask(wandb.setup).settings.mode
        if mode in ("offline", "dryrun", "disabled"):
            return "disabled" if mode == "disabled" else "offline"
        if wandb.run is not None:  # wandb.login does not answer while the user has a run open
            return "offline" if wandb.run.offline else "online"
        with suppress(wandb.Error):
            if ask(lambda: wandb.login(prompt=False, verify=False)):
                return "online"
    return "no login"


def _has_cache_folder() -> bool:
    """Whether wandb can write its usual cache, which it cannot in a read-only home folder."""
    caches = "~/Library/Caches" if sys.platform == "darwin" else os.environ.get("XDG_CACHE_HOME")
    with suppress(OSError, RuntimeError):
        folder = Path(caches or "~/.cache", "wandb").expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


@contextmanager
def environment(variables: dict[str, str | None]) -> Iterator[None]:
    """Set environment variables for a while; None unsets one."""

    def assign(values: dict[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in variables}
    assign(variables)
    try:
        yield
    finally:
        assign(before)
