"""Tab completion of flags, keys, options and rules, under Hydra's flag -sc.

Hydra's own completion scripts are not used. Its bash script runs whichever script follows `python`
when Tab is pressed, and its fish script completes only scripts that contain "@hydra.main".
"""

import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from glob import escape, glob
from pathlib import Path

from hydra.core.object_type import ObjectType
from hydra.errors import HydraException
from omegaconf import OmegaConf

from nca.errors import InputError, require_choice
from nca.rules.catalogue import catalogue_entries
from nca.runs.commands.arguments import flag_parser, parse_arguments
from nca.runs.commands.launch import Launch, open_launch
from nca.runs.console import say
from nca.runs.results import flatten

# $SCRIPTS are a checkout's train.py and evaluate.py, and $COMMANDS what a command line starts with.
_BASH = """\
_nca_complete() {
    local line=${COMP_LINE:0:$COMP_POINT} program script rest known candidate
    read -r program script rest <<<"$line"
    local -a command=("$program")
    if [[ ${program##*/} == python* ]]; then
        for known in $SCRIPTS; do
            [[ $script -ef $known && $line == *"$script "* ]] && command+=("$script")
        done
        ((${#command[@]} > 1)) || return 0
    fi
    # bash replaces only the word $2, which starts after the last "=".
    local word=${line##* }
    COMPREPLY=()
    while IFS= read -r candidate; do
        COMPREPLY+=("${candidate#"${word%"${2-$word}"}"}")
    done < <(COMP_LINE=$line "${command[@]}" -sc query=bash 2>/dev/null)
}
complete -o nospace -o default -F _nca_complete $COMMANDS"""
_FISH = """\
function _nca_complete
    set -l words (commandline -cpo)
    set -l program $words[1]
    if string match -qr '(^|/)python[^/]*$' -- $program
        contains -- (path resolve -- "$words[2]") $SCRIPTS; or return
        set program $words[1..2]
    end
    COMP_LINE=(commandline -cp) $program -sc query=fish 2>/dev/null
end
for name in $COMMANDS; complete -c $name -a '(_nca_complete)'; end"""
_ZSH = f"autoload -Uz bashcompinit && bashcompinit\n{_BASH}"
_SCRIPTS = {
    "install": {"bash": _BASH, "zsh": _ZSH, "fish": _FISH},
    "uninstall": {
        "bash": "complete -r $COMMANDS; unset -f _nca_complete",
        "zsh": "compdef -d $COMMANDS; unset -f _nca_complete",
        "fish": "function _nca_complete; end",  # erasing would take fish's own rules for python too
    },
}


def shell_completion(name: str, overrides: Sequence[str]) -> None:
    """Answer `-sc install=SHELL`, `-sc uninstall=SHELL` or the shell's own `-sc query=SHELL`.

    Args:
        name: The command, train or evaluate. Installing from either one serves both.
        overrides: What follows the flag.
    """
    action, _, shell = overrides[0].partition("=") if len(overrides) == 1 else ("", "", "")
    if action not in (*_SCRIPTS, "query"):
        raise InputError("-sc takes one of install=SHELL and uninstall=SHELL, as -sc install=bash")
    require_choice(action, shell, _SCRIPTS["install"])
    if action == "query":
        for candidate in completions(name, os.environ.get("COMP_LINE", "")):
            say(candidate)
        return
    program, commands = Path(sys.argv[0]).resolve(), "nca-train nca-evaluate"
    if program.suffix == ".py":
        commands += " python python3"
    scripts = shlex.join(str(program.with_name(one)) for one in ("train.py", "evaluate.py"))
    say(_SCRIPTS[action][shell].replace("$COMMANDS", commands).replace("$SCRIPTS", scripts))


def completions(name: str, line: str) -> list[str]:
    """What the last word of an unfinished command line may become.

    Args:
        name: The command, train or evaluate.
        line: The line up to the cursor. Its earlier words choose options, and so which keys exist.

    Returns:
        Whole words, sorted. With none, the shell offers the names of files.
    """
    before, _, word = line.rpartition(" ")
    parser, flag_names = flag_parser()
    if word.startswith("-"):
        return sorted(flag for flag in flag_names if flag.startswith(word))
    with suppress(HydraException, ValueError):  # the line is unfinished, or has a mistake
        flags, rest = parser.parse_known_args(shlex.split(before))
        overrides = parse_arguments(["-m", *(one for one in rest if "=" in one)]).overrides
        places = {key: value for key, value in vars(flags).items() if key.startswith("config_")}
        with open_launch(name, overrides, **places) as launch:
            prefix = word[: len(word) - len(word.lstrip("+~"))]
            typed = word.removeprefix(prefix)
            found = _values(launch, typed) if "=" in typed else _keys(launch, typed)
            return sorted({prefix + one for one in found if one.startswith(typed)})
    return []


def _values(launch: Launch, typed: str) -> list[str]:
    """A group's options, or else files and the catalogue's rules; in a sweep, the last value."""
    key, _, value = typed.partition("=")
    earlier = value[: value.rfind(",") + 1]
    if not (names := launch.loader.get_group_options(key)):
        paths = glob(f"{escape(value.removeprefix(earlier))}*")  # noqa: PTH207 (Path drops "./")
        names = [path + "/" * Path(path).is_dir() for path in paths]
        names += catalogue_entries() if key == "rule" else ()
        names = [name for name in names if shlex.quote(name) == name]  # the shell quotes the rest
    return [f"{key}={earlier}{name}" for name in names]


def _keys(launch: Launch, typed: str) -> Iterator[str]:
    """Every group and key, each cut off after the part that is being typed."""
    config = launch.compose(sweep=True)
    groups = launch.loader.get_group_options("", ObjectType.GROUP, launch.config_name)
    groups = [group for group in groups if launch.loader.get_group_options(group)]
    keys = flatten(OmegaConf.to_container(config), ".")
    for key in [*groups, *config.hydra.runtime.choices, *keys]:
        if key.startswith("hydra") and not typed.startswith("hydra"):
            yield "hydra"
        elif (end := key.find(".", len(typed))) >= 0:
            yield key[: end + 1]
        elif "@" not in key:
            yield f"{key}="
