"""The lines of a text or CSV file of rules, split into rows of cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from nca.errors import InputError, shown
from nca.rules.formats import golly
from nca.rules.formats.brackets import left_open, rejoined
from nca.rules.formats.digits import bare_digits, is_rounded
from nca.rules.formats.notation import MAX_TEXT_LENGTH, parse_rule

SAMPLE_ROWS = 100
RULE_HEADS = ("rule", "rules", "code", "digits", "map", "rulestring", "rulecode", "table")
NAME_HEADS = ("name", "rulename", "label")

_DELIMITERS = ",;\t|"
_NAMED_FRAGMENT = re.compile(r"(?<![01])([01]{20,300}+)\s*$")
_TRAILING_COMMENT = re.compile(r"\s#\s.*")
_GOLLY_WORD = rf"(?i:{golly.OTHER_FAMILY.pattern})['′]?"
# The ways in which a rule and its name share a line. Digits and votes may have spaces inside.
_GAP = r"(?:[\s:=]++(?:[-–—]\s++)?)"
_NAME_AND_RULE = tuple(
    re.compile(pattern)
    for pattern in (
        rf"""(?P<name>.{{1,999}}?){_GAP}(?P<rule>["']?(?:[01]{{400}}|\\|MAP|maj|dual\(|primed\().*)""",
        rf"""(?P<name>.{{1,999}}?){_GAP}(?P<rule>["']?(?:B\d*/S\S*|{_GOLLY_WORD})["']?)""",
        rf"(?P<rule>[01]{{400,}}+|MAP\S++|maj[^\]]++\]|(?:dual|primed)\(\S++|{_GOLLY_WORD})"
        rf"(?=:?\s){_GAP}(?P<name>.+)",
        # These come last, as a rule's name may well be "mix(A,B)".
        rf"(?P<rule>(?:cycle|mix) ?\([^,]++,.*\)|(?:or|and) ?\[[^\]]++\]){_GAP}(?P<name>.+)",
        rf"""(?P<name>.{{1,999}}?){_GAP}(?P<rule>["']?(?:(?:cycle|mix) ?\(|(?:or|and) ?\[).*,.*)""",
    )
)
_ENCLOSED = re.compile(r""""(.*)"|'(.*)'|\(([^()]*)\)|\[([^\[\]]*)\]""")


@dataclass(frozen=True)
class Row:
    """The cells of a row, and the number of the line on which it starts."""

    line: int
    cells: tuple[str, ...]

    def __getitem__(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    def __str__(self) -> str:
        return " ".join(filter(None, self.cells))

    def heads(self, known: Sequence[str]) -> list[int]:
        """The columns in which this row has one of the known headings."""
        words = [re.sub(r"[\W_]", "", cell).casefold() for cell in self.cells]
        return [words.index(head) for head in known if head in words]


def is_rule(text: str) -> bool:
    """Whether the text is a sound rule string or a name in the catalogue."""
    try:
        parse_rule(text)
    except InputError:
        return False
    return True


def _is_damaged_number(cell: str) -> bool:
    return is_rounded(cell) or not cell.strip("01")


def _is_fragment(line: str) -> bool:
    """Whether the line is a part of a rule that a page's margin has wrapped."""
    return len(line) < 1000 and re.fullmatch("[01]{1,300}-?", bare_digits(line)) is not None


def _unwrapped(lines: Sequence[str]) -> list[str]:
    """The lines, with each wrapped rule whole on the line where it starts."""
    joined = list(lines)
    start, count, quoted = 0, 0, False
    for number, line in enumerate(lines):
        if not line:
            continue
        if quoted or not _is_fragment(line):
            # A cell in quotes keeps its line breaks; the CSV reader deals with those.
            quoted ^= line.count('"') % 2 == 1
            begun = None if quoted or len(line) > 500 else _NAMED_FRAGMENT.search(line)
            start, count = number, len(begun[1]) if begun else 0
            continue
        digits = bare_digits(line).rstrip("-")
        if count:
            joined[start], joined[number] = joined[start].rstrip() + digits, ""
        else:
            start, joined[number] = number, digits
        count = count + len(digits) if count + len(digits) < 512 else 0
    return joined


def _delimited(lines: Sequence[str], delimiter: str, path: Path) -> Iterator[Row]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            record = lines[first - 1 : reader.line_num]
            if len(record) > 1 and sum(line.count('"') for line in record) % 2:
                raise InputError(f"{path}, line {first}: a quote opens and never closes; close it")
            whole = rejoined(cells) if delimiter == "," else cells
            if any(stripped := tuple(cell.strip() for cell in whole)):
                yield Row(first, stripped)
            first = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {first}: a cell is too long or its quote never closes; mend that line"
        ) from error


def _splits(text: str) -> list[tuple[str, str]]:
    """Each (name, rule) that a line without delimiters could be."""
    matches = (pattern.fullmatch(text[:MAX_TEXT_LENGTH]) for pattern in _NAME_AND_RULE)
    splits = [(match["name"], match["rule"]) for match in matches if match]
    return [split for split in splits if not left_open(split[0])]


def _plain(lines: Sequence[str]) -> Iterator[Row]:
    """Rows (name, rule) of lines that hold a rule, with perhaps a name before or after it."""
    for number, line in enumerate(lines, start=1):
        text, name = _TRAILING_COMMENT.sub("", line).strip(), ""
        if not text:
            continue
        if not is_rule(text) and (splits := _splits(text)):
            name, text = next((split for split in splits[:-1] if is_rule(split[1])), splits[-1])
        if enclosed := _ENCLOSED.fullmatch(name):
            name = "".join(enclosed.groups(""))
        yield Row(number, (name, text))


def require_one_reading(text: str, place: str) -> None:
    """Refuse a rule such as `B3/S23 1`, found at `place`, as one of its words may be a name."""
    if " " in text and golly.LIFE_LIKE.fullmatch(text.replace(" ", "")):
        for name, rule in _splits(text):
            raise InputError(
                f"{place}: {shown(text)} is one rule, or else {rule} named {shown(name)}; take "
                "the space out, or put a comma there"
            )


def _fit(rows: Iterator[Row]) -> tuple[int, ...]:
    """The score of a way of splitting: its rules, then its headings, then its unsound rules."""
    sample: list[Row] = []
    with suppress(InputError):
        sample.extend(islice(rows, SAMPLE_ROWS))
    return (
        sum(any(is_rule(cell) for cell in row.cells[:50] if cell) for row in sample),
        sum(bool(row.heads(RULE_HEADS)) for row in sample),
        sum(any(map(golly.OTHER_FAMILY.fullmatch, row.cells)) for row in sample),
        sum(len(cell) for row in sample for cell in row.cells if _is_damaged_number(cell)),
    )


def split_rows(lines: Sequence[str], path: Path) -> list[Row]:
    """The rows in the `lines` of `path`, split by whichever delimiter finds the most rules."""
    lines = _unwrapped(lines)
    head = "".join(islice(filter(None, lines), SAMPLE_ROWS))
    fits: dict[str | None, tuple[int, ...]] = {
        mark: _fit(_delimited(lines, mark, path)) for mark in _DELIMITERS if mark in head
    }
    fits[None] = _fit(_plain(lines))
    best = max(fits, key=fits.__getitem__)
    return list(_delimited(lines, best, path) if best else _plain(lines))
