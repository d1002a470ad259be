"""Text and CSV files of rules: one a row, with or without names, titles and other columns."""

import difflib
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from nca.errors import InputError, shown
from nca.rules.catalogue import catalogue_entries
from nca.rules.formats.notation import MAX_TEXT_LENGTH, may_be_rule, parse_rule, resembles_rule
from nca.rules.formats.remarks import remark
from nca.rules.formats.rows import (
    NAME_HEADS,
    RULE_HEADS,
    SAMPLE_ROWS,
    Row,
    is_rule,
    require_one_reading,
    split_rows,
)
from nca.rules.formats.spreadsheet import unmarked
from nca.rules.named import NamedRule, require_rule_count

MAX_LINES = 1_000_000
# A line that starts with "#1" has a name there, and one with "#NUM!" a damaged rule.
_COMMENT = re.compile(r"\s*+#(?!\d{1,6}\b|[A-Z]+!)")
_DECORATION = re.compile(r"\s*+(?:%[ %]|// |sep=.$)|[\s|:=-]*+$")
_UNIT = re.compile(r"[-–—%]?|\(.*\)|\[.*\]")
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|median):?", re.IGNORECASE)


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line) or (_DECORATION.match(line) and not resembles_rule(line)))


def _rule_column(rows: Sequence[Row], header: Row | None, path: Path) -> int:
    """The column of rule strings; failing that, the one headed `rule`, or one of rules' names."""
    cells = [item for row in rows[:SAMPLE_ROWS] for item in enumerate(row.cells[:1000]) if item[1]]
    strings = Counter(column for column, cell in cells if resembles_rule(cell))
    headed = header.heads(RULE_HEADS) if header else []
    if header and headed and (header.heads(NAME_HEADS) or not strings):
        return max(headed, key=strings.__getitem__)
    counts = (
        strings
        or Counter(column for column, cell in cells if is_rule(cell))
        or Counter(column for column, cell in cells if may_be_rule(cell))
    )
    ranks = {column: (count, column in headed) for column, count in counts.items()}
    best = [column for column, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) == 1:
        return best[0]
    if best:
        problem = f"{path} has rules in {len(best)} columns"
    else:
        problem = f"{path}, line {rows[0].line}: {shown(str(rows[0]))} is no rule, and none follows"
    raise InputError(f"{problem}; put one rule on each line, or head their column 'rule'")


def _name_column(rows: Sequence[Row], header: Row | None, rule_column: int) -> int | None:
    headed = header.heads((*NAME_HEADS, "rule", "id")) if header else []
    filled = [at for at in range(rule_column + 2) if any(row[at] for row in rows[:SAMPLE_ROWS])]
    if header or all(re.fullmatch(r"[-+.,%\deE]*", row[rule_column + 1]) for row in rows):
        filled = [at for at in filled if at < rule_column]
    return next((at for at in headed + filled if at != rule_column), None)


def _holds_rule(row: Row, column: int) -> bool:
    """Whether the row holds a rule, sound or damaged, and so must not be skipped."""
    cell = row[column]
    if any(map(resembles_rule, row.cells)) or may_be_rule(cell) or re.fullmatch(r"[01\s]+", cell):
        return True
    names = [name.casefold() for name in catalogue_entries()]
    return is_rule(cell) or bool(difflib.get_close_matches(cell.casefold()[:80], names, 1, 0.75))


def _header(rows: Sequence[Row]) -> Row | None:
    """The last row of headings above the first rule string."""
    found = None
    for row in rows[:SAMPLE_ROWS]:
        if any(may_be_rule(cell) or is_rule(cell) for cell in row.cells[:50] if cell):
            return found or (row if row.heads(RULE_HEADS) and row.heads(NAME_HEADS) else None)
        if row.heads(RULE_HEADS + NAME_HEADS) and (not found or len(row.cells) > 1):
            found = found if found and found.heads(NAME_HEADS) else row
    return found


def _without_comments(text: str, path: Path) -> list[str]:
    lines = text.split("\n")
    for at, line in enumerate(lines):
        if line and _is_comment(line):
            lines[at] = ""
            if any(map(resembles_rule, re.split(r"[\s,;|#]+", line))):
                remark(f"{path}, line {at + 1}, is a comment, so the rule in it is left out")
    return lines


def _skip(row: Row, kind: str, path: Path) -> None:
    remark(f"{path}, line {row.line}: {shown(str(row))} is no rule and is skipped as {kind}")


def _rule_rows(rows: list[Row], header: Row | None, column: int, path: Path) -> list[Row]:
    """The rows without the titles above the rules, a row of units, and the totals below."""
    first, end = 0, len(rows)
    while first < end and not _holds_rule(row := rows[first], column):
        if header and all(map(_UNIT.fullmatch, row.cells)):
            _skip(row, "a row of units", path)
        elif header and header.heads(RULE_HEADS):
            break  # In a column that is headed as rules, anything else is a mistake.
        else:
            _skip(row, "a title", path)
        first += 1
    while first < end and not _holds_rule(row := rows[end - 1], column):
        label = next(filter(None, row.cells))
        if not _SUMMARY.fullmatch(label) or row[column] not in ("", label):
            break
        _skip(row, "a row of totals", path)
        end -= 1
    return rows[first:end] or rows


def _remark_on_further_rules(rows: list[Row], column: int, path: Path) -> None:
    for row in rows:
        others = (cell for cell in row.cells if cell != row[column] and resembles_rule(cell))
        if other := next(filter(is_rule, others), None):
            remark(f"{path}, line {row.line}: {shown(other)} is not read, as a row gives one rule")


def _read_row(row: Row, column: int, name_column: int | None, path: Path) -> NamedRule:
    place = f"{path}, line {row.line}"
    if not row[column]:
        raise InputError(f"{place}: this row has no rule; fill it in or delete it")
    require_one_reading(row[column], place)
    try:
        return parse_rule(row[column], unmarked(row[name_column]))
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def read_listing(text: str, path: Path) -> list[NamedRule]:
    """The rules in `text`, which came from `path`, in the order of their rows."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} has over {MAX_LINES:,} lines, the limit; split it")
    lines = _without_comments(text, path)
    if len(text) <= MAX_TEXT_LENGTH and is_rule(whole := "\n".join(lines).strip()):
        require_one_reading(whole, str(path))
        return [parse_rule(whole)]
    rows = split_rows(lines, path)
    header = _header(rows)
    if header:
        for row in rows[: rows.index(header)]:
            _skip(row, "a title", path)
        rows = [row for row in rows if row.line > header.line and row.cells != header.cells]
    if not rows:
        raise InputError(f"{path} holds no rule; put one on each line")
    column = _rule_column(rows, header, path)
    rows = _rule_rows(rows, header, column, path)
    require_rule_count(len(rows), path)
    name_column = _name_column(rows, header, column)
    if not header:
        _remark_on_further_rules(rows, column, path)
    return [_read_row(row, column, name_column, path) for row in rows]
