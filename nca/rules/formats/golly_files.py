"""The rules of Golly's files: patterns, the .rule files that they name, and zip files of both."""

import re
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from nca.errors import InputError, shown
from nca.rules.composite import AnyRule
from nca.rules.formats import golly
from nca.rules.formats.binary import reading
from nca.rules.formats.decoding import as_text, read_text, require_unpacked_size
from nca.rules.formats.golly_tables import read_definition
from nca.rules.formats.notation import parse_rule
from nca.rules.formats.remarks import remark
from nca.rules.named import NamedRule, require_rule_count

_DEFINITIONS = (".rule", ".table", ".tree")
_PATTERNS = (".rle", ".mc", ".lif", ".life", ".mcl")
# Golly has these rules in its program, so no file states their number of states.
_BUILT_IN_STATES = {"jvn29": 29, "nobili32": 32, "hutton32": 32}
_USERS_FOLDERS = ("~/.golly/Rules", "~/Library/Application Support/Golly/Rules")


def _rule_folders(pattern: Path) -> Iterator[Path]:
    """Beside the pattern, then the user's own rules, then those that came with Golly."""
    yield pattern.parent
    yield from (Path(folder).expanduser() for folder in _USERS_FOLDERS)
    above = pattern.absolute().parents
    yield from (folder.with_name("Rules") for folder in above if folder.name == "Patterns")
    for program in filter(None, map(shutil.which, ("golly", "bgolly"))):
        folder = Path(program).resolve().parent
        yield from (folder / "Rules", folder.parent / "share/golly/Rules")


def _definitions(
    name: str, pattern: Path, zipped: Mapping[Path, str]
) -> Iterator[tuple[str, Path]]:
    """The text and path of each file that may define the rule `name`, the likeliest first."""
    files = [f"{name}{suffix}" for suffix in _DEFINITIONS]
    yield from ((text, path) for path, text in zipped.items() if path.name in files)
    paths = (folder / file for folder in _rule_folders(pattern) for file in files)
    yield from ((read_text(path), path) for path in paths if path.is_file())


def _pattern_rule(written: str, pattern: Path, zipped: Mapping[Path, str]) -> NamedRule:
    # Golly stops reading a rule at the first space, and some patterns have a remark there.
    word = written.split()[0]
    if entry := golly.from_string(written) or golly.from_string(word):
        return entry
    name = word.partition(":")[0]
    if states := _BUILT_IN_STATES.get(name.lower()):
        golly.require_two_states(states)
    if not re.fullmatch(r"[\w+-]{1,100}", name):
        return parse_rule(written)
    for text, path in _definitions(name, pattern, zipped):
        # A .rule file of colours alone leaves the definition to the next one.
        if re.search(r"n(?:um)?_states", text) and (entry := read_definition(text, path)):
            if path not in zipped:
                remark(f"{pattern} names the rule {name}, which is read from {path}")
            return entry
    try:
        return parse_rule(written)
    except InputError as error:
        raise InputError(
            f"its rule {shown(name)} is unknown; put {name}.rule beside the pattern"
        ) from error


def _distinct(rules: list[NamedRule]) -> list[NamedRule]:
    """Each rule once, under its first name: patterns often share a rule."""
    first: dict[AnyRule, NamedRule] = {}
    for entry in rules:
        first.setdefault(entry.rule, entry)
    return list(first.values())


def read_golly(
    text: str, path: Path, zipped: Mapping[Path, str] | None = None
) -> list[NamedRule] | None:
    """The rules of a pattern or a .rule file; None if `text`, from `path`, is neither.

    `zipped` holds the texts of the files that came in one zip file with it.
    """
    if path.suffix.lower() == ".lua":
        raise InputError(f"{path} is a script, and no file is run; save its pattern from Golly")
    if entry := read_definition(text, path):
        return [entry]
    written = dict.fromkeys(golly.pattern_rules(text))
    require_rule_count(len(written), path)
    if above := golly.text_above_pattern(text):
        remark(f"{path} is read as a pattern, so {shown(above)} above it is skipped")
    try:
        return _distinct([_pattern_rule(rule, path, zipped or {}) for rule in written]) or None
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def read_zip(path: Path) -> list[NamedRule] | None:
    """The rules of the patterns and .rule files in a zip file; None if it has none of those."""
    if path.suffix.lower() != ".zip":
        return None
    with reading(path, "a zip file"), zipfile.ZipFile(path) as archive:
        members = [
            member
            for member in archive.infolist()
            if member.filename.lower().endswith(_DEFINITIONS + _PATTERNS)
            and not member.filename.startswith("__MACOSX/")
        ]
        require_unpacked_size(sum(member.file_size for member in members), path)
        texts = {}
        for member in members:
            inside = Path(f"{path}/{member.filename}")
            texts[inside] = as_text(archive.read(member), inside)
    rules = []
    for inside, text in texts.items():
        if (found := read_golly(text, inside, texts)) is None:
            raise InputError(f"{inside} is no pattern or rule of Golly's; take it out of the zip")
        rules += found
    return _distinct(rules) or None
