"""Markdown tables of the config keys, from the files in conf/ and their comments."""

import re
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from nca.runs.commands.help import with_defaults
from nca.runs.commands.jobs import CONFIG_PACKAGE

_KEY = re.compile(r"(?P<indent> *)(?P<key>[\w/.]+):(?P<value>.*?)(?: +# (?P<meaning>.*))?$")
_NOT_SETTINGS = ("_target_", "name", "defaults")


def config_files(patterns: str) -> list[Path]:
    """The files in conf/ that fit the `patterns`, which spaces divide, in that order."""
    root = Path(str(files(CONFIG_PACKAGE)))
    found = [path for pattern in patterns.split() for path in sorted(root.glob(pattern))]
    if not found:
        raise FileNotFoundError(f"conf/ has no {patterns}")
    return list(dict.fromkeys(found))


def section(path: Path) -> str:
    """A heading that says how the file is chosen, its opening comment, and a table of its keys."""
    text = with_defaults(path.read_text(encoding="utf-8"))
    group = path.parent.relative_to(str(files(CONFIG_PACKAGE))).as_posix()
    heading = f"{path.stem}.py" if group == "." else f"{group}={path.stem}"
    prefix = [] if group == "." or "@package _global_" in text else group.split("/")
    lines = [line for line in text.splitlines() if "@package" not in line]
    opening = next((n for n, line in enumerate(lines) if not line.startswith("#")), len(lines))
    rows = [
        f"| `{key}` | `{value}` | {_text(meaning)} |" if key else f"| | | *{_text(meaning)}* |"
        for key, value, meaning in keys(lines[opening:], prefix)
    ]
    table = ["", "| key | default | meaning |", "|---|---|---|", *rows] if rows else []
    summary = _text(" ".join(line.lstrip("# ") for line in lines[:opening]))
    return "\n".join([f"### `{heading}`", *(["", summary] if summary else []), *table])


def keys(lines: list[str], prefix: list[str]) -> Iterator[tuple[str, str, str]]:
    """Each key with its value and its comment, which follows it or else stands above it.

    A comment above a key that has one of its own is a remark, and is given with an empty key.
    """
    parents: list[str] = []
    above: list[str] = []
    for line in lines:
        if line.lstrip().startswith("#"):
            above.append(line.strip("# "))
            continue
        if found := _KEY.match(line):
            parents[len(found["indent"]) // 2 :] = [found["key"]]
            if found["value"].strip() and found["key"] not in _NOT_SETTINGS:
                if above and found["meaning"]:
                    yield "", "", " ".join(above)
                meaning = found["meaning"] or " ".join(above)
                yield ".".join(prefix + parents), found["value"].strip(), meaning
        above = []


def _text(comment: str) -> str:
    return re.sub(r"[|*\[\]]|\b_|_\b", r"\\\g<0>", comment).replace("<", "&lt;")
