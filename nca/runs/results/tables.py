"""Rows as CSV that means the same in a spreadsheet, in pandas and to `load_rules`."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from nca.atomic import write_text
from nca.rules import Rule
from nca.rules.formats.golly import map_string
from nca.rules.formats.spreadsheet import marked

_DIGITS = re.compile("[01]{512}")


def _cell(value: object) -> str | int | float:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None:
        return ""
    if isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        number = float(value)
        if math.isnan(number):
            return ""
        return number if math.isfinite(number) else marked(str(number))
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False, default=_cell)
    text = str(value)
    # A spreadsheet reads 512 digits as one number and rounds it; a MAP string starts with letters.
    return map_string(Rule.parse(text)) if _DIGITS.fullmatch(text) else marked(text)


def csv_text(rows: Iterable[Mapping[str, object]]) -> str:
    """The rows under a header of all their keys, in the order of first appearance.

    None, NaN and absent keys are empty cells. A rule, or its 512 digits, becomes its MAP string.
    Text that a spreadsheet would run or convert stands behind an apostrophe.
    """
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    if not columns:
        return ""
    stream = io.StringIO()
    # Quoted, a semicolon or tab in a name cannot start a cell in a spreadsheet that splits there.
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(marked(str(column)) for column in columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return stream.getvalue()


def write_csv(path: Path | str, rows: Iterable[Mapping[str, object]]) -> None:
    """Write `csv_text(rows)`, whole or not at all."""
    text = csv_text(rows)
    # Without a byte-order mark, Excel reads anything beyond ASCII in the local code page.
    write_text(Path(path), text if text.isascii() else f"\ufeff{text}")
