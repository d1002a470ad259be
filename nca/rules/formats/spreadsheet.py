"""Text that a spreadsheet would take for a formula, a number or a date, and the mark against it."""

import re

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t(ember)?)?|oct(ober)?"
    "|nov(ember)?|dec(ember)?"
)
_FORMULA = r"[\t\r\n]|\s*+[-=+@#＝＋－＠]"
_NUMBER_OR_DATE = rf"(?=.*\d)({_MONTH}|[ap]m|[-+\d\s.,:/%()$€£¥etz])++$"
_CONVERTED = re.compile(rf"{_FORMULA}|{_NUMBER_OR_DATE}|\s*+(true|false)\s*$", re.I | re.S)


def marked(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run or convert it."""
    return f"'{text}" if _CONVERTED.match(text.lstrip("'")) else text


def unmarked(cell: str) -> str:
    """The inverse of `marked`."""
    return cell[1:] if cell.startswith("'") and _CONVERTED.match(cell.lstrip("'")) else cell
