"""A table spelled out: the paper's 512 digits however they were pasted, or a list of entries."""

import re

import numpy as np
from numpy.typing import NDArray

from nca.errors import InputError, shown
from nca.rules.rule import Rule

# What LaTeX, a PDF, source code or a spreadsheet puts around and between digits. An unquoted
# \seqsplit{ loses its backslash in the shell.
_PACKAGING = re.compile(
    r"\\[A-Za-z]*+(?:(?<=\\)-)?|(?<![A-Za-z])[A-Za-z]++\{|-\s*\n|^=|^0b"
    r"""|[\s{}()$%&~_"'`‘’“”„«»]"""
)
_ROUNDED = re.compile(
    r"\d(?:[.,]\d+)?E\+?\d{2,3}|inf(?:inity)?|∞|#{3,}|#(?:NUM|VALUE|ZAHL|WERT)!", re.IGNORECASE
)
_SPREADSHEET_CURE = (
    "copy it again from its source into a cell formatted as text, or as a MAP string"
)


def bare_digits(text: str) -> str:
    """The text without the spaces, quotes and markup that pasted digits come in."""
    return _PACKAGING.sub("", text)


def is_rounded(text: str) -> bool:
    """Whether the text is what remains of 512 digits that were stored as a floating number."""
    return _ROUNDED.fullmatch(text) is not None


def table_rule(values: NDArray) -> Rule:
    """The rule of a table of 0/1 or of ±1; with more states, of their numbers."""
    if values.size != 512 or values.dtype.kind not in "biuf":
        return Rule(values)
    if not (np.isin(values, (0, 1)).all() or np.isin(values, (-1, 1)).all()):
        found = ", ".join(f"{value:g}" for value in np.unique(values)[:4].tolist())
        raise InputError(f"the table holds the values {found}; give 0 and 1, or -1 and 1")
    return Rule(values > 0)


def _entries(text: str) -> NDArray[np.float64] | None:
    """The numbers of a list such as `[0, 1, …]` or `-1 1 …`."""
    words = re.findall(r"[^\s,;\[\]()]+", text.replace("−", "-"))
    if len(words) < 256:
        return None
    try:
        return np.array([float(word) for word in words])
    except ValueError:
        return None


def _length_error(digits: str) -> InputError:
    count = f"this rule has {len(digits)} digit{'s' * (len(digits) != 1)}, not 512"
    if len(digits) > 512:
        return InputError(f"{count}; copy one rule alone, or put several in a file, one a line")
    if digits.startswith("1") or digits == "0":
        return InputError(
            f"{count}: a spreadsheet has dropped its leading zeros, or the copy is cut short; "
            f"{_SPREADSHEET_CURE}"
        )
    return InputError(f"{count}: the copy is cut short; copy it again, whole")


def from_digits(text: str) -> Rule | None:
    """The table that `text` spells out; None if the text is no attempt at one."""
    digits = text if text.isdecimal() else bare_digits(text)
    if re.fullmatch("[01]{512}", digits):
        return Rule(np.frombuffer(digits.encode(), dtype=np.uint8) - ord("0"))
    if is_rounded(digits):
        raise InputError(
            f"{shown(digits)} is a rule that a spreadsheet has turned into a number, and its "
            f"digits are lost; {_SPREADSHEET_CURE}"
        )
    if re.fullmatch("[01]+", digits):
        raise _length_error(digits)
    if (values := _entries(text)) is not None:
        if values.size != 512:
            raise InputError(f"this table has {values.size} entries, not 512; copy it again, whole")
        return table_rule(values)
    if 2 * (digits.count("0") + digits.count("1")) > max(len(digits), 64):
        place = len(digits) - len(digits.lstrip("01"))
        raise InputError(
            f"digit {place + 1} of this rule is {shown(digits[place])}; a rule has only 0 and 1, "
            "so copy it again"
        )
    return None
