"""The command nca-workspace, which adds ready-made views to a wandb project."""

import sys
from collections.abc import Sequence
from importlib.util import find_spec

from nca.errors import InputError
from nca.runs.commands.arguments import Parser
from nca.runs.commands.entry import exit_status
from nca.runs.console import say
from nca.runs.tracking.destination import Destination
from nca.runs.tracking.service import login_standing, reason


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with the arguments `argv`, and give its exit status."""
    return exit_status(lambda: _create(sys.argv[1:] if argv is None else argv))


def _create(argv: Sequence[str]) -> None:
    parser = Parser(
        prog="nca-workspace",
        description="Add the views Sweeps, Memories and Evaluations to a wandb project.",
    )
    parser.add_argument("--project", help=f"default: WANDB_PROJECT, or {Destination.project}")
    parser.add_argument("--entity", help="a user or team; default: WANDB_ENTITY, or your login's")
    parser.add_argument("--dry-run", action="store_true", help="list the views, and send nothing")
    flags = parser.parse_args(argv)
    destination = Destination.from_config({"project": flags.project, "entity": flags.entity})
    if find_spec("wandb_workspaces") is None:
        raise InputError("wandb-workspaces is missing; pip install 'memory-nca[workspace]'")
    standing = login_standing()
    from nca.runs.tracking.views import views

    if flags.dry_run:
        for view in views(destination.entity or "", destination.project):
            say(f"{view.name}: {', '.join(section.name for section in view.sections)}")
    elif standing == "online":
        _save(destination)
    else:
        cure = "run `wandb login`" if standing == "no login" else "set WANDB_MODE=online"
        raise InputError(f"views are made on wandb's server (here: {standing}); {cure}")


def _save(destination: Destination) -> None:
    import wandb

    from nca.runs.tracking.views import views

    try:
        entity = destination.entity or wandb.Api().default_entity
        if not entity:
            raise InputError("your login has no default entity; give one with --entity")
        for view in views(entity, destination.project):
            say(f"{view.name}: {view.save().url}")
    except (InputError, BrokenPipeError):
        raise
    except Exception as error:  # wandb's transports share no base class of errors
        raise InputError(
            f"wandb saved no more views ({reason(error)}); check the network, --entity, "
            "and that --project exists"
        ) from error


if __name__ == "__main__":
    sys.exit(main())
