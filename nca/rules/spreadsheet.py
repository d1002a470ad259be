"""Text that a spreadsheet would take for a formula, a number or a date, and the mark against it."""

import re

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sept?(ember)?|oct(ober)?"
    "|nov(ember)?|dec(ember)?"
)
_CONVERTED = re.compile(
    rf"[\t\r\n]|\s*([-=+@#＝＋－＠]|[($€£¥.,]*\s?\d|({_MONTH})[-/ .]?\d|(true|false)\s*$)",
    re.IGNORECASE,
)


def marked(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run or convert it."""
    return f"'{text}" if _CONVERTED.match(text.lstrip("'")) else text


def unmarked(cell: str) -> str:
    """The inverse of `marked`."""
    return cell[1:] if cell.startswith("'") and _CONVERTED.match(cell.lstrip("'")) else cell
