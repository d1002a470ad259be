"""The notations of Golly and LifeViewer: rule strings, and the patterns that name a rule.

A live cell is spin +1. On the screen +x points right and +y up.
"""

import base64
import itertools
import re
import textwrap

import numpy as np
from numpy.typing import NDArray

from nca.errors import InputError, shown
from nca.rules.formats.counting import (
    HEXAGONAL_RING,
    MOORE_RING,
    VON_NEUMANN_RING,
    birth_and_survival,
    counting_rule,
    selected,
)
from nca.rules.named import NamedRule, named
from nca.rules.neighbourhood import MAX_RADIUS, OFFSETS, Offset, cell_values, moore, von_neumann
from nca.rules.network import NetworkRule
from nca.rules.rule import Rule

_RINGS = {"": MOORE_RING, "H": HEXAGONAL_RING, "V": VON_NEUMANN_RING}
# A MAP takes its cells in reading order, and the first is the highest bit of its index.
_CELLS_BY_MAP_LENGTH = {
    length: tuple(sorted([*ring, (0, 0)], key=lambda cell: (-cell[1], cell[0])))
    for length, ring in ((86, MOORE_RING), (22, HEXAGONAL_RING), (6, VON_NEUMANN_RING))
}

# A bounded grid, such as :T48,48, belongs to the pattern and does not change the rule.
_GRID = r"(?::(?:(?i:[PTKCS])[-+*,\d]*)?)?"
_COUNTS = r"(?:\d-?[cekainyqjrtwz]*+){0,20}+"
_RISING = "0?1?2?3?4?5?6?7?8?"
_ANY_COUNTS = r"(?:\d[-\da-z]{0,80})?"

# Only the length of a MAP tells its last letters from a number of states, as in MAP…/3.
MAP_STRING = re.compile(
    r"(?:MAP|(?i:map)(?=.{80}))"
    r"((?:[A-Za-z0-9+/]{86}|[A-Za-z0-9+/]{22}|[A-Za-z0-9+/]{6})(?==*/\d)|[A-Za-z0-9+/]*)"
    rf"=*(?:/(\d{{1,3}}))?{_GRID}"
)
LIFE_LIKE = re.compile(
    rf"(?=[BS].|[^9/]*/[^9/]*(?:[/:]|$))(?P<first>[BS]?)(?P<first_counts>{_COUNTS})"
    rf"(?:(?:[/_]|(?=[BS]))(?P<second>[BS]?)(?P<second_counts>{_COUNTS})"
    rf"(?:/[CG]?(?P<states>\d{{1,3}}))?)?(?P<suffix>[HV]?){_GRID}",
    re.IGNORECASE,
)
# This is the outline of a rule string of any family but MAP, whether it is sound or not.
OTHER_FAMILY = re.compile(
    rf"(?:(?:B{_ANY_COUNTS}(?:/S?|_S|(?<=\d)S)|S{_ANY_COUNTS}(?:/B?|_B|(?<=\d)B)){_ANY_COUNTS}"
    rf"|(?=/?\d){_RISING}/{_RISING}|W\d+|R\d+,C\d+,\S*)(?:/[CG]?\d+)?[HV]?{_GRID}",
    re.IGNORECASE,
)
_WOLFRAM = re.compile(rf"W(\d{{1,9}}){_GRID}", re.IGNORECASE)
_LARGER_THAN_LIFE = re.compile(r"R(?P<range>\d{1,9}),C(?P<states>\d{1,9}),(.*)", re.IGNORECASE)
_INTERVALS = re.compile(
    rf"M([01]),S(\d{{1,9}})\.\.(\d{{1,9}}),B(\d{{1,9}})\.\.(\d{{1,9}}),N([MNC]){_GRID}",
    re.IGNORECASE,
)
_FIVE_NUMBERS = re.compile(rf"([1-9]\d{{0,2}}),(\d+),(\d+),(\d+),(\d+){_GRID}")

_RLE_HEADER = re.compile(
    r"^ *x *= *-?\d+ *, *y *= *-?\d++(?:.*?rule *=(.*)|[^\w\n]*)$".replace(" ", r"[ \t]"),
    re.MULTILINE | re.IGNORECASE,
)
_COMMENTS = re.compile(r"(?:\s*+#.*+)*+\s*+")
_RLE_WITHOUT_HEADER = re.compile(rf"{_COMMENTS.pattern}[\dbo$\n]++!{_COMMENTS.pattern}")


def require_two_states(states: str | int) -> None:
    """Refuse a rule of Golly's that has this number of states, unless it is two."""
    if int(states) != 2:
        raise InputError(f"it has {int(states)} states; give a rule of two states")


def _map_positions(cells: tuple[Offset, ...]) -> NDArray[np.int64]:
    """For each entry of a table, the bit of a MAP that holds it."""
    return cell_values(cells) @ (1 << np.arange(len(cells)))[::-1]


_MOORE_POSITIONS = _map_positions(_CELLS_BY_MAP_LENGTH[86])


def map_string(rule: Rule) -> str:
    """Write a rule in Golly's notation.

    Args:
        rule: A binary table that reads only cells of the 3×3 block.

    Returns:
        "MAP" and 86 letters, without padding.
    """
    if not isinstance(rule, Rule) or rule.channels > 1:
        raise InputError("a MAP string has no hidden channels; store this rule with save_rule")
    if rule.radius > 1:
        raise InputError("a MAP string holds only the 3×3 block; store this rule with save_rule")
    bits = np.empty(512, dtype=np.uint8)
    bits[_MOORE_POSITIONS] = rule.on(OFFSETS).table
    return "MAP" + base64.b64encode(np.packbits(bits).tobytes()).decode().rstrip("=")


def from_map(match: re.Match[str]) -> Rule:
    """The rule of a match of MAP_STRING."""
    require_two_states(match[2] or 2)
    letters = match[1]
    if len(letters) not in _CELLS_BY_MAP_LENGTH:
        raise InputError(
            f"this MAP string has {len(letters)} characters after MAP, not 86 (22 hexagonal, "
            "6 von Neumann); copy it again, whole"
        )
    bits = np.unpackbits(np.frombuffer(base64.b64decode(f"{letters}=="), dtype=np.uint8))
    return Rule(bits[_map_positions(_CELLS_BY_MAP_LENGTH[len(letters)])])


def from_life_like(match: re.Match[str]) -> Rule:
    """The rule of a match of LIFE_LIKE, such as B3/S23, S23/B3, 23/3, B3/23 or B2-a/S12."""
    require_two_states(match["states"] or 2)
    first, second = match["first"].upper(), (match["second"] or "").upper()
    if first and first == second:
        raise InputError(f"it has {first} twice; write it as B3/S23")
    ring = _RINGS[match["suffix"].upper()]
    stay, born = (selected(match[half] or "", ring) for half in ("first_counts", "second_counts"))
    if first == "B" or second == "S":
        stay, born = born, stay
    return birth_and_survival(born, stay)


def _from_wolfram(number: int) -> Rule:
    """Golly draws a row's history downwards: live cells stay, and dead ones read the row above."""
    if number % 2 or number > 254:
        raise InputError("Golly has no such Wolfram rule; give an even number from 0 to 254")
    above = _map_positions(((-1, 1), (0, 1), (1, 1)))
    return birth_and_survival(((number >> above) & 1) == 1, np.ones(512, dtype=bool))


def _from_larger_than_life(match: re.Match[str]) -> Rule | NetworkRule:
    radius = int(match["range"])
    if radius > MAX_RADIUS:
        raise InputError(f"it has range {radius}; give a rule of range 1 to {MAX_RADIUS}")
    require_two_states(max(int(match["states"]), 2))
    if radius == 0 or not (intervals := _INTERVALS.fullmatch(match[3].upper())):
        raise InputError("it is no Larger than Life rule; write it as R1,C0,M0,S2..3,B3..3,NM")
    middle, stay_from, stay_to, born_from, born_to = map(int, intervals.groups()[:5])
    circle = tuple((x, y) for x, y in moore(radius) if x * x + y * y < (radius + 0.5) ** 2)
    offsets = {"M": moore(radius), "N": von_neumann(radius), "C": circle}[intervals[6]]
    most = len(offsets) - 1 + middle
    if not (stay_from <= stay_to <= most and born_from <= born_to <= most):
        raise InputError(f"its limits are not possible; give low..high within 0..{most}")
    # Under M1 a live cell counts itself.
    rule = counting_rule(offsets, (born_from, born_to), (stay_from - middle, stay_to - middle))
    return rule.on(OFFSETS) if isinstance(rule, Rule) and radius == 1 else rule


def _from_word(word: str) -> NamedRule | None:
    name = word.partition(":")[0]
    if match := MAP_STRING.fullmatch(word):
        return named(from_map(match))
    if match := LIFE_LIKE.fullmatch(word):
        capitals = re.sub(r"[bshvg]|(?<=/)c", lambda letter: letter[0].upper(), name.lower())
        return named(from_life_like(match), capitals)
    if match := _WOLFRAM.fullmatch(word):
        return named(_from_wolfram(int(match[1])), name.upper())
    if match := _FIVE_NUMBERS.fullmatch(word):
        word = match.expand(r"R\1,C0,M1,S\4..\5,B\2..\3,NM")
    if match := _LARGER_THAN_LIFE.fullmatch(word):
        return named(_from_larger_than_life(match), name.upper())
    return None


def from_string(text: str) -> NamedRule | None:
    """The rule that `text` stands for in Golly; None if it is in none of Golly's notations."""
    # Other spaces stay, as "B3/S23 Rain" would otherwise become a rule with Hensel's letters.
    spaces = r"\s+" if text[:3].upper() == "MAP" else r"(?i) +(?=[\d/_:,.BS]|[HV]$)|(?<=[/,]) +"
    try:
        return _from_word(re.sub(spaces, "", text))
    except InputError as error:
        raise InputError(f"rule {shown(text)}: {error}") from error


def _tagged(tag: str, text: str) -> list[str]:
    """What follows `tag` on each line that starts with it."""
    return re.findall(rf"^{tag}[ \t]+(\S.*)", text, re.MULTILINE)


def pattern_rules(text: str) -> list[str]:
    """The rule string or name of each pattern in `text`: RLE, Life 1.0x, macrocell or MCell."""
    start = text.lstrip()[:20]
    if start.startswith("#MCell"):
        found = _tagged("#GOLLY", text)[-1:] or _tagged("#RULE", text)[:1]
    elif start.startswith(("[M2]", "#Life 1.0", "#P ")) and not _RLE_HEADER.search(text):
        found = _tagged("#R", text)[-1:]
    else:
        # In RLE, #r gives a rule that the header may override; #R gives a position.
        found, end = [], 0
        for header in _RLE_HEADER.finditer(text):
            found.append(header[1] or ["", *_tagged("#r", text[end : header.start()])][-1])
            end = header.end()
        if not found:
            if not _RLE_WITHOUT_HEADER.fullmatch(text):
                return []
            found = _tagged("#r", text)[-1:]
    return [rule.strip(" \t,") or "B3/S23" for rule in found or [""]]


def text_above_pattern(text: str) -> str:
    """What stands above the header of an RLE pattern, comments aside."""
    header = _RLE_HEADER.search(text)
    return _COMMENTS.sub("", text[: header.start()], count=1).strip() if header else ""


def pattern_rule(text: str) -> str | None:
    """The rule string or name of the first pattern, or None if the text is no pattern."""
    return next(iter(pattern_rules(text)), None)


def live_spin(rule: Rule, generation: int) -> int:
    """The spin that Golly shows as live.

    Golly keeps its empty background empty. Where the rule turns an all −1 block into +1, it
    shows the negative: always if all +1 is stable, else in odd generations.
    """
    negative = rule.table[0] and (rule.table[-1] or generation % 2)
    return -1 if negative else 1


def pattern(rule: Rule, spins: NDArray[np.integer]) -> str:
    """An RLE pattern that runs `rule` from spins[x, y] on a torus of their size."""
    width, height = spins.shape
    live = spins.T[::-1] == live_spin(rule, 0)
    rows = ("".join("bo"[cell] for cell in row).rstrip("b") for row in live.tolist())
    runs = ((len(list(run)), symbol) for symbol, run in itertools.groupby("$".join(rows) + "!"))
    words = " ".join(f"{length if length > 1 else ''}{symbol}" for length, symbol in runs)
    even, odd = live_spin(rule, 0), live_spin(rule, 1)
    lines = [
        f"#CXRLE Pos={-(width // 2)},{-(height // 2)}",
        f"#C A live cell is spin {even:+d}{'' if odd == even else ', or -1 in odd generations'}.",
        f"x = {width}, y = {height}, rule = {map_string(rule)}:T{width},{height}",
        *(line.replace(" ", "") for line in textwrap.wrap(words, 70)),
    ]
    return "\n".join(lines) + "\n"
