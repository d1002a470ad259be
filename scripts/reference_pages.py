"""Fills docs/configuration.md from the files in conf/, and docs/reference.md from the docstrings.

Run `python -m scripts.reference_pages` after changing a config key, or a public name's arguments or
first sentence. The pages are committed, so that they can be read in a clone.
"""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from scripts.config_tables import config_files, section
from scripts.public_interface import has_constructor, members_of, own_members

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGES = (DOCS / "configuration.md", DOCS / "reference.md")
# What lies between <!-- keys: FILES --> or <!-- names: MODULE --> and <!-- end --> is generated.
GENERATED = re.compile(r"(<!-- (keys|names): ([^\n]+?) -->\n).*?(<!-- end -->)", re.S)


def filled(page: str) -> str:
    """The text of a page, with each generated part made again."""
    makers: dict[str, Callable[[str], str]] = {"keys": _key_tables, "names": _name_list}
    return GENERATED.sub(lambda part: f"{part[1]}\n{makers[part[2]](part[3])}\n\n{part[4]}", page)


def with_whole_docstrings(markdown: str) -> str:
    """A page for MkDocs, in which mkdocstrings shows the whole docstring of each listed name."""

    def whole_docstrings(part: re.Match[str]) -> str:
        if part[2] == "keys":
            return part[0]
        return "\n\n".join(
            f"::: {member.__module__}.{member.__name__}" for member in members_of(part[3]).values()
        )

    return GENERATED.sub(whole_docstrings, markdown)


def _key_tables(patterns: str) -> str:
    return "\n\n".join(map(section, config_files(patterns)))


def _name_list(module: str) -> str:
    return "\n".join(_list_item(path, member) for path, member in members_of(module).items())


def _list_item(path: str, member: Any) -> str:
    """The call, the docstring's first paragraph, a class's members, and a link to the source."""
    summary = " ".join((inspect.getdoc(member) or "").partition("\n\n")[0].split())
    source = Path(inspect.getfile(inspect.unwrap(member))).resolve().relative_to(DOCS.parent)
    lines = [f"- [**`{path}`**](../{source.as_posix()})`({_arguments(member)})`<br>", summary]
    if inspect.isclass(member) and (names := own_members(member)):
        lines.append(f"Members: {', '.join(f'`{name}`' for name in names)}.")
    return "\n  ".join(lines)


def _arguments(member: Any) -> str:
    """The signature without its annotations. A default that is no short literal is written as …."""
    if inspect.isclass(member) and not has_constructor(member):
        return "…"
    words: list[str] = []
    for name, parameter in inspect.signature(member).parameters.items():
        if parameter.kind == parameter.KEYWORD_ONLY and not any(w[0] == "*" for w in words):
            words.append("*")
        stars = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}.get(parameter.kind.name, "")
        default = repr(parameter.default)
        if len(default) > 30 or "<" in default:
            default = "…"
        words.append(stars + name if parameter.default is parameter.empty else f"{name}={default}")
    return ", ".join(words)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")
