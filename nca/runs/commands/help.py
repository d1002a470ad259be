"""The text of --help: conf/hydra/help/<command>.yaml, filled in from the config groups."""

import json
import re
import sys
import textwrap
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import yaml

from nca.rules.catalogue import catalogue_entries
from nca.runs.commands.jobs import CONFIG_PACKAGE
from nca.runs.commands.launch import default_of

WIDTH = 100
_INDENT = " " * 18


def help_text(name: str, overrides: Sequence[str]) -> str:
    """The command's help; or, where options are chosen, their files with every key explained."""
    chosen = [
        f"{group}={option}\n\n{_options(group)[option]}"
        for group, _, option in (override.lstrip("+").partition("=") for override in overrides)
        if option in _options(group)
    ]
    if chosen:
        return with_defaults("\n".join(chosen)).rstrip()
    text = yaml.safe_load(_options("hydra/help")[name])["template"]
    text = re.sub(r"\$DESCRIBE\((\S+)\)", lambda found: _described(found[1]), text)
    text = re.sub(r"\$LIST\((\S+)\)", lambda found: ", ".join(_options(found[1])), text)
    names = textwrap.fill(", ".join(catalogue_entries()), WIDTH - len(_INDENT))
    text = text.replace("$RULES", textwrap.indent(names, _INDENT))
    return text.replace("$COMMAND", command_line(name)).rstrip()


def with_defaults(config: str) -> str:
    """The text of a config file, with the value of each ${default:} in its place."""
    return re.sub(r"\$\{default:(\S+),(\w+)\}", _default_text, config)


def _default_text(found: re.Match[str]) -> str:
    return json.dumps(default_of(*found.groups())).replace('"', "")


def command_line(name: str) -> str:
    """How the user calls the command `name`: from a checkout, or installed."""
    return f"python {name}.py" if Path(sys.argv[0]).suffix == ".py" else f"nca-{name}"


def _options(group: str) -> dict[str, str]:
    """The text of each file of a config group."""
    folder = files(CONFIG_PACKAGE).joinpath(group)
    entries = sorted(folder.iterdir(), key=lambda entry: entry.name) if folder.is_dir() else []
    return {
        entry.name.removesuffix(".yaml"): entry.read_text(encoding="utf-8")
        for entry in entries
        if entry.name.endswith(".yaml")
    }


def _described(group: str) -> str:
    """Each option of a group, with the first sentence of the comment that opens its file."""
    lines = []
    for option, text in _options(group).items():
        opening = re.match(r"(?:#.*\n|\n)*", text)
        comment = re.sub(r"# *(@package.*)?", "", opening[0] if opening else "")
        sentence = re.split(r"(?<!Fig)\.\s", comment)[0]
        label = f"  {option} ".ljust(len(_INDENT))
        if len(label) > len(_INDENT):  # a long name gets a line to itself
            lines.append(label.rstrip())
            label = _INDENT
        lines += textwrap.wrap(
            " ".join(sentence.split()), WIDTH, initial_indent=label, subsequent_indent=_INDENT
        ) or [label.rstrip()]
    return "\n".join(lines)
