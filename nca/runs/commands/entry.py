"""What both commands do around their job: flags, help, launching, and one-line errors."""

import atexit
import gc
import logging
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from nca.errors import InputError
from nca.runs.commands.arguments import parse_arguments
from nca.runs.commands.completion import shell_completion
from nca.runs.commands.help import help_text
from nca.runs.commands.jobs import CONFIG_PACKAGE, HYDRA_VERSION, Job
from nca.runs.commands.launch import Launch, is_grid, open_launch
from nca.runs.commands.overrides import key_of, parsed
from nca.runs.console import debugging, note, quiet_libraries, say
from nca.runs.failures import explain
from nca.runs.identity import resolved
from nca.runs.results.provenance import project_version, running, typed_command

INTERRUPTED = 130  # what a shell reports for Ctrl-C


def run_command(
    name: str, job: Job, argv: Sequence[str] | None = None, *, sweep: Callable[[Launch], object]
) -> int:
    """Run `job` on conf/`name`.yaml, or `sweep` under -m, and give the exit status."""
    atexit.register(_skip_garbage_collection_at_exit)
    words = sys.argv[1:] if argv is None else argv
    with running(typed_command(name, argv)):
        return exit_status(lambda: _dispatch(name, job, sweep, words))


def _skip_garbage_collection_at_exit() -> None:
    """Python's last garbage collection is slow once Numba is loaded, so skip it.

    Triton's bindings need it, as they would otherwise print a list of leaked objects.
    """
    if "triton" not in sys.modules:
        gc.freeze()


def exit_status(work: Callable[[], object]) -> int:
    """Do `work` and return the exit status. An expected error is printed as one line."""
    try:
        if sys.platform == "win32":
            raise InputError("the commands do not run on Windows itself; run them in WSL")
        with quiet_libraries():
            work()
    except KeyboardInterrupt:
        if debugging():
            raise
        note("Interrupted. What was saved is kept.")
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if debugging() or (message := explain(error)) is None:
            raise
        note(f"Error: {message}")
        return 1
    return 0


def _dispatch(name: str, job: Job, sweep: Callable[[Launch], object], argv: Sequence[str]) -> None:
    flags = parse_arguments(argv)
    if flags.shell_completion:
        return shell_completion(name, flags.overrides)
    places = {key: value for key, value in vars(flags).items() if key.startswith("config_")}
    with open_launch(name, flags.overrides, **places) as launch:
        config = launch.compose(sweep=flags.multirun)
        if flags.version:
            say(f"memory-nca {project_version()}")
        elif flags.help:
            say(help_text(name, flags.overrides))
        elif flags.cfg or flags.info or flags.hydra_help:
            _answer_hydra_flag(launch, config, flags)
        elif flags.multirun or config.hydra.mode == RunMode.MULTIRUN:
            _refuse_ignored_folder(flags.overrides, "hydra.sweep.dir", "hydra.run.dir", "with -m")
            sweep(launch)
        else:
            _refuse_ignored_folder(
                flags.overrides, "hydra.run.dir", "hydra.sweep.dir", "without -m"
            )
            launch.run(job, config)


def _answer_hydra_flag(launch: Launch, config: DictConfig, flags: Namespace) -> None:
    """Let Hydra answer --cfg, --info or --hydra-help. For a sweep it shows the first job."""
    grid = is_grid(config) and flags.multirun
    single = [line for line in launch.overrides if not parsed(line).is_sweep_override()]
    words = [*launch.jobs()[0], *launch.hydra_overrides()] if grid else single
    if flags.hydra_help:
        words = []  # Hydra would apply them to an empty config
    values = {"--cfg": flags.cfg, "--package": flags.package, "--info": flags.info}
    words += [f"{flag}={value}" for flag, value in values.items() if value]
    words += ["--resolve"] * flags.resolve + ["--hydra-help"] * flags.hydra_help
    if flags.cfg == "job":
        with suppress(OmegaConfBaseException):  # then it is shown as it is written
            resolved(config)
            words.append("--resolve")

    def application(_: DictConfig) -> None:
        raise AssertionError("these flags run nothing")

    application.__module__ = launch.command  # Hydra names the job after it
    logging.disable(logging.NOTSET)  # Hydra prints --info through its logger
    GlobalHydra.instance().clear()
    typed, sys.argv = sys.argv, [sys.argv[0], *words]
    try:
        hydra.main(f"pkg://{CONFIG_PACKAGE}", launch.config_name, HYDRA_VERSION)(application)()
    except SystemExit as ending:
        if ending.code:
            raise
    finally:
        sys.argv = typed


def _refuse_ignored_folder(overrides: Sequence[str], used: str, ignored: str, case: str) -> None:
    """Refuse hydra.run.dir in a sweep and hydra.sweep.dir in a run, which Hydra would ignore."""
    keys = set(map(key_of, overrides))
    if ignored in keys and used not in keys:
        raise InputError(f"{ignored} has no effect {case}; write {used}= instead")
