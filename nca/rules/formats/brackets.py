"""The brackets of cycles, mixes and votes, within which a comma or a space parts nothing."""

import re
from collections.abc import Iterable

from nca.errors import InputError, shown

MAX_DEPTH = 8

_OPENING = re.compile(r"\b(?:(?:cycle|mix|levels|clock) ?\(|(?:or|and|maj) ?\[)", re.IGNORECASE)


def _depth(text: str) -> int:
    return sum(map(text.count, "([{")) - sum(map(text.count, ")]}"))


def left_open(text: str) -> int:
    """How many brackets `text` leaves open, from its first cycle, mix or vote on."""
    opening = _OPENING.search(text)
    return max(0, _depth(text[opening.start() :])) if opening else 0


def rejoined(pieces: Iterable[str]) -> list[str]:
    """Pieces of a text that was cut at every comma, with each cycle, mix and vote whole again."""
    groups: list[list[str]] = []
    depth = 0
    for piece in pieces:
        if depth > 0:
            groups[-1].append(piece)
            depth += _depth(piece)
        else:
            groups.append([piece])
            depth = left_open(piece)
    return [",".join(group) for group in groups]


def arguments(text: str) -> list[str]:
    """What stands within a rule's outer brackets, cut at each comma that no others enclose."""
    pieces, depth = [""], 0
    for character in text:
        depth += _depth(character)
        if depth > MAX_DEPTH:
            raise InputError(f"this rule nests over {MAX_DEPTH} brackets; write it flat")
        if depth < 0:
            break
        if character == "," and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += character
    if depth:
        raise InputError(f"the brackets in {shown(text)} do not pair up; write it as cycle(A,B)")
    return pieces
