"""Text and CSV files of rules: one a row, with or without names, titles and other columns."""

import csv
import difflib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from nca.errors import InputError, shown
from nca.rules.catalogue import catalogue
from nca.rules.formats.digits import bare_digits, is_rounded
from nca.rules.formats.notation import MAX_TEXT_LENGTH, parse_rule, resembles_rule
from nca.rules.formats.spreadsheet import unmarked
from nca.rules.named import NamedRule, require_rule_count

MAX_LINES = 1_000_000
_SAMPLE_ROWS = 100
_DELIMITERS = ",;\t|"
_RULE_HEADS = ("rule", "rules", "code", "digits", "map", "rulestring", "rulecode", "table")
_NAME_HEADS = ("name", "rulename", "label")
# "#1" is a name, and "#NUM!" a damaged rule.
_COMMENT = re.compile(r"\s*+#(?!\d{1,6}\b|[A-Z]+!)")
_DECORATION = re.compile(r"\s*+(?:%[ %]|// |sep=.$)|[\s|:=-]*+$")
_NAMED_FRAGMENT = re.compile(r"(?<![01])([01]{20,300}+)\s*$")
_TRAILING_COMMENT = re.compile(r"\s#\s.*")
_AFTER_NAME = re.compile(r"""[\s:=]++(?=["']?(?:[01]{400}|\\|MAP|maj|dual\(|primed\(|B\d*/S))""")
_BEFORE_NAME = re.compile(r"([01]{400,}+|MAP\S++)\s++(.+)")


@dataclass(frozen=True)
class _Row:
    line: int
    cells: tuple[str, ...]

    def __getitem__(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    def heads(self, known: Sequence[str]) -> list[int]:
        """The columns in which this row has one of the known headings."""
        words = [re.sub(r"[\W_]", "", cell).casefold() for cell in self.cells]
        return [words.index(head) for head in known if head in words]


def _is_rule(text: str) -> bool:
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


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line) or (_DECORATION.match(line) and not resembles_rule(line)))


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


def _delimited(lines: Sequence[str], delimiter: str, path: Path) -> Iterator[_Row]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            record = lines[first - 1 : reader.line_num]
            if len(record) > 1 and sum(line.count('"') for line in record) % 2:
                raise InputError(f"{path}, line {first}: a quote opens and never closes; close it")
            if any(stripped := tuple(cell.strip() for cell in cells)):
                yield _Row(first, stripped)
            first = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {first}: a cell is too long or its quote never closes; mend that line"
        ) from error


def _plain(lines: Sequence[str]) -> Iterator[_Row]:
    """Rows (name, rule) of lines that hold a rule, with perhaps a name before or after it."""
    for number, line in enumerate(lines, start=1):
        text, name = _TRAILING_COMMENT.sub("", line).strip(), ""
        if not text:
            continue
        if not _is_rule(text):
            if gap := _AFTER_NAME.search(text[:MAX_TEXT_LENGTH]):
                name, text = text[: gap.start()], text[gap.end() :]
            elif match := _BEFORE_NAME.fullmatch(text):
                text, name = match.groups()
        yield _Row(number, (re.sub(r"""^(["'])(.*)\1$""", r"\2", name), text))


def _fit(rows: Iterator[_Row]) -> tuple[int, ...]:
    """How well a way of splitting lines works: what it finds of rules, headings, damaged rules."""
    sample: list[_Row] = []
    with suppress(InputError):
        sample.extend(islice(rows, _SAMPLE_ROWS))
    return (
        sum(any(_is_rule(cell) for cell in row.cells[:50] if cell) for row in sample),
        sum(bool(row.heads(_RULE_HEADS)) for row in sample),
        sum(len(cell) for row in sample for cell in row.cells if _is_damaged_number(cell)),
    )


def _rows(lines: Sequence[str], path: Path) -> list[_Row]:
    head = "".join(islice(filter(None, lines), _SAMPLE_ROWS))
    fits: dict[str | None, tuple[int, ...]] = {
        mark: _fit(_delimited(lines, mark, path)) for mark in _DELIMITERS if mark in head
    }
    fits[None] = _fit(_plain(lines))
    best = max(fits, key=fits.__getitem__)
    return list(_delimited(lines, best, path) if best else _plain(lines))


def _rule_column(rows: Sequence[_Row], header: _Row | None, path: Path) -> int:
    """The column of rule strings; failing that, the one headed `rule`, or one of rules' names."""
    cells = [item for row in rows[:_SAMPLE_ROWS] for item in enumerate(row.cells[:1000]) if item[1]]
    strings = Counter(column for column, cell in cells if resembles_rule(cell))
    headed = header.heads(_RULE_HEADS) if header else []
    if header and headed and (header.heads(_NAME_HEADS) or not strings):
        return max(headed, key=strings.__getitem__)
    counts = strings or Counter(column for column, cell in cells if _is_rule(cell))
    ranks = {column: (count, column in headed) for column, count in counts.items()}
    best = [column for column, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) == 1:
        return best[0]
    if best:
        problem = f"{path} has rules in {len(best)} columns"
    else:
        first = shown(" ".join(filter(None, rows[0].cells)))
        problem = f"{path}, line {rows[0].line}: {first} is no rule, and none follows"
    raise InputError(f"{problem}; put one rule on each line, or head their column 'rule'")


def _name_column(rows: Sequence[_Row], header: _Row | None, rule_column: int) -> int | None:
    headed = header.heads((*_NAME_HEADS, "rule", "id")) if header else []
    filled = [at for at in range(rule_column + 2) if any(row[at] for row in rows[:_SAMPLE_ROWS])]
    if header or all(re.fullmatch(r"[-+.,%\deE]*", row[rule_column + 1]) for row in rows):
        filled = [at for at in filled if at < rule_column]
    return next((at for at in headed + filled if at != rule_column), None)


def _is_title(row: _Row, column: int) -> bool:
    """Whether a row above the first rule can be left out without losing a damaged rule."""
    cell = row[column]
    if any(map(resembles_rule, row.cells)) or re.fullmatch(r"[01\s]+", cell):
        return False
    names = [name.casefold() for name in catalogue()]
    return not (_is_rule(cell) or difflib.get_close_matches(cell.casefold()[:80], names, 1, 0.75))


def _header(rows: Sequence[_Row]) -> _Row | None:
    """The last row of headings above the first rule string."""
    found = None
    for row in rows[:_SAMPLE_ROWS]:
        if any(resembles_rule(cell) or _is_rule(cell) for cell in row.cells[:50] if cell):
            return found or (row if row.heads(_RULE_HEADS) and row.heads(_NAME_HEADS) else None)
        if row.heads(_RULE_HEADS + _NAME_HEADS) and (not found or len(row.cells) > 1):
            found = found if found and found.heads(_NAME_HEADS) else row
    return found


def read_listing(text: str, path: Path) -> list[NamedRule]:
    """The rules in `text`, which came from `path`, in the order of their rows."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} has over {MAX_LINES:,} lines, the limit; split it")
    lines = ["" if _is_comment(line) else line for line in text.split("\n")]
    if len(text) <= MAX_TEXT_LENGTH and _is_rule(whole := "\n".join(lines)):
        return [parse_rule(whole)]
    rows = _rows(_unwrapped(lines), path)
    header = _header(rows)
    if header:
        rows = [row for row in rows if row.line > header.line and row.cells != header.cells]
    if not rows:
        raise InputError(f"{path} holds no rule; put one on each line")
    column = _rule_column(rows, header, path)
    if not (header and header.heads(_RULE_HEADS)):
        rows = rows[next((at for at, row in enumerate(rows) if not _is_title(row, column)), 0) :]
    require_rule_count(len(rows), path)
    name_column = _name_column(rows, header, column)
    rules = []
    for row in rows:
        if not row[column]:
            raise InputError(
                f"{path}, line {row.line}: this row has no rule; fill it in or delete it"
            )
        try:
            rules.append(parse_rule(row[column], unmarked(row[name_column])))
        except InputError as error:
            raise InputError(f"{path}, line {row.line}: {error}") from error
    return rules
