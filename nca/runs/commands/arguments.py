"""The command line, made safe for Hydra's override grammar.

That grammar reads 512 digits as an integer, and has no place for `=`, `'` or accents. So text is
handed over as a quoted string.
"""

import argparse
import os
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from nca.errors import InputError, shown, suggestion
from nca.rules.formats.brackets import left_open
from nca.runs.commands.overrides import parsed

_FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir", "counts", "ckpt_path")
_LABEL_KEYS = ("logger.project", "logger.entity", "logger.group", "logger.run_name")
_KEY = re.compile(r"(?:~|\+{1,2})?[A-Za-z_][\w./@$-]*", re.ASCII)
_QUOTED = r"'[^']*'|\"[^\"]*\""
# What follows a comma within one rule: numbers, or a field of Golly's notation for larger ranges.
_CONTINUES_A_RULE = re.compile(r"[\s\d()\[\]{};+*−-]{1,100}|[CMSB]\d+(?:\.\.\d+|-\d+)?|N[A-Z]")
# Python's None as a whole value or item. The first alternative passes over quoted text.
_NONE = re.compile(rf"({_QUOTED})|((?:^|[,:(\[{{])\s*)None(?=\s*(?:$|[,)\]}}]))")
_QUOTED_KEY = re.compile(r"([{,]\s*)'(\w+)'(?=:)")
_OFFSET = re.compile(r"\((\s*-?\d+\s*,\s*-?\d+\s*)\)")
_INFO_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


class Parser(argparse.ArgumentParser):
    """A parser whose complaints are one line."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see --help")


def flag_parser() -> tuple[Parser, list[str]]:
    """The parser of Hydra's flags, and the long name of each flag."""
    parser = Parser(add_help=False, allow_abbrev=False)
    flags = [
        parser.add_argument("--help", "-h", action="store_true"),
        parser.add_argument("--version", action="store_true"),
        parser.add_argument("--multirun", "-m", action="store_true"),
        parser.add_argument("--cfg", "-c", choices=("job", "hydra", "all")),
        parser.add_argument("--resolve", action="store_true"),
        parser.add_argument("--package", "-p"),
        parser.add_argument("--info", "-i", nargs="?", const="all", choices=_INFO_TOPICS),
        parser.add_argument("--config-dir", "-cd"),
        parser.add_argument("--config-path", "-cp"),
        parser.add_argument("--config-name", "-cn"),
        parser.add_argument("--hydra-help", action="store_true"),
        parser.add_argument("--shell-completion", "-sc", action="store_true"),
    ]
    return parser, [flag.option_strings[0] for flag in flags]


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """Hydra's flags, wherever they stand, and `overrides` in the form that Hydra needs."""
    parser, known = flag_parser()
    arguments, rest = parser.parse_known_args(argv)
    # `wandb agent` writes a setting as --key=value.
    rest = [word.removeprefix("--") if "=" in word else word for word in rest]
    for word in rest:
        if word.startswith("-"):
            raise InputError(
                f"{shown(word)} is no flag, and settings are written key=value; "
                f"{suggestion(word, known)}"
            )
    arguments.multirun |= "hydra.mode=MULTIRUN" in rest
    arguments.overrides = [protect(word, sweep=arguments.multirun) for word in rest]
    return arguments


def protect(override: str, *, sweep: bool = False) -> str:
    """The override that gives Hydra what the user meant by `override`."""
    prefixed, equals, value = override.partition("=")
    if not _KEY.fullmatch(prefixed) or not (equals or prefixed.startswith("~")):
        raise InputError(
            f"{shown(override)} is no setting; write key=value, in quotes if it holds spaces"
        )
    if not equals:
        return override
    key = prefixed.lstrip("+~")
    if value == "None":
        return f"{prefixed}=null"
    if key.rpartition(".")[2] == "rule" and value != "null":
        sources = split_rules(value) if sweep else [value]
        return f"{prefixed}={','.join(verbatim(_unquoted(text)) for text in sources)}"
    if key in _FOLDER_KEYS + _LABEL_KEYS and value != "null":
        text = _unquoted(value)
        if key in _FOLDER_KEYS:
            text = os.path.expanduser(text)  # noqa: PTH111 (Path would rewrite an interpolation)
        return f"{prefixed}={_quoted(text)}"
    if key == "model.neighbourhood":  # offsets as a rule string has them; Hydra knows no tuples
        value = _OFFSET.sub(r"[\1]", value)
    override = f"{prefixed}={_from_python(value)}"
    try:
        parsed(override)
    except HydraException:
        # As text, the value reaches the check of its own key, which knows what to ask for.
        return f"{prefixed}={_quoted(value)}"
    return override


def _from_python(value: str) -> str:
    """`wandb agent` prints values as Python does, but Hydra knows no None and no quoted keys."""
    if value.startswith(("{", "[{")):
        value = _QUOTED_KEY.sub(r"\1\2", value)
    return _NONE.sub(lambda found: found[1] or f"{found[2]}null", value)


def split_rules(text: str) -> list[str]:
    """Split the rules of a sweep at each comma that is not within one rule's own text or path."""
    if os.path.exists(text):  # noqa: PTH110 (Path.exists raises on a name of 512 digits)
        return [text]
    sources: list[str] = []
    for piece in re.findall(rf"(?:^|,)((?:{_QUOTED})(?=,|\Z)|[^,]*)", text):
        numbers = _CONTINUES_A_RULE.fullmatch(piece) and not os.path.exists(piece)  # noqa: PTH110
        if sources and (numbers or left_open(sources[-1])):
            sources[-1] += f",{piece}"
        else:
            sources.append(piece)
    return sources


def _unquoted(text: str) -> str:
    """Without the quotes that a user of Hydra puts around a whole value."""
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text


def verbatim(text: str) -> str:
    """The value that reaches a job as `text`: quoted for Hydra, with `${` escaped for OmegaConf."""
    return _quoted(escaped(text))


def escaped(value: Any) -> Any:
    """Plain containers or text that OmegaConf takes as they are, with no interpolation."""
    if isinstance(value, dict):
        return {key: escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(escaped, value))
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
