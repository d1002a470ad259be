"""One rule as a piece of text: a name, digits, a Golly string or a vote, primed or dual."""

import re
import unicodedata
from collections.abc import Callable

from nca.errors import InputError, shown, suggestion
from nca.rules.catalogue import catalogue, majority
from nca.rules.formats import golly
from nca.rules.formats.digits import from_digits, is_rounded
from nca.rules.named import NamedRule, matching, named
from nca.rules.rule import Rule

MAX_TEXT_LENGTH = 20_000
_MAX_WRAPPINGS = 8

# What may stand around a rule, tried in this order, and the form that it asks for.
_WRAPPINGS = tuple(
    (re.compile(pattern, re.IGNORECASE | re.DOTALL), form)
    for pattern, form in (
        (r"``(.+)''", None),
        (r"""["“„«`](.+)["”“»`]""", None),
        (r"['‘](.+)['’]", None),
        (r"(.+)[,;]", None),
        (r"(.+)['′’]", "primed"),
        (r"primed? ?\((.+)\)", "primed"),
        (r"dual ?\((.+)\)", "dual"),
        (r"([^/\\]+)[-_ ]primed?", "primed"),
        (r"([^/\\]+)[-_ ]dual", "dual"),
    )
)
_VOTE = re.compile(r"maj(?:ority)?(?![a-z_\d.])[:=]?(.*)", re.IGNORECASE | re.DOTALL)
_RULE_STRING = re.compile(
    r"(?:(?i:primed?|dual) ?\(|['\"])*+"
    r"(?:MAP[\w+/]{20}|(?i:maj(?:ority)?[\s:=(\[{]++[-−+\d]"
    r"|B(?:\d[-\w]{0,80})?/S|S(?:\d[-\w]{0,80})?/B|R\d+,C\d+,))"
)
_DIGIT_RUN = re.compile("(?:[01] ?){40}")
_HIDDEN_LABEL = re.compile(r"(?:table|network):\d:[0-9a-f]{16}")


def resembles_rule(text: str) -> bool:
    """Whether the text is meant as a rule string, sound or damaged. Names do not count."""
    return bool(
        _DIGIT_RUN.search(text)
        or _RULE_STRING.match(text)
        or _HIDDEN_LABEL.match(text)
        or is_rounded(text)
    )


def may_be_rule(text: str) -> bool:
    """Like `resembles_rule`, and true also for forms that a name or a date can have: W1, 12/3."""
    return resembles_rule(text) or golly.OTHER_FAMILY.fullmatch(text) is not None


def _in_form(entry: NamedRule, form: str) -> NamedRule:
    if not isinstance(entry.rule, Rule):
        raise InputError(f"{shown(entry.name)} has no table, so no {form} form; give it as it is")
    if form == "dual":
        return named(entry.rule.dual(), f"dual({entry.name})")
    return named(entry.rule.primed(), f"{entry.name}'")


def _unwrapped(text: str) -> tuple[str, str | None] | None:
    for pattern, form in _WRAPPINGS:
        if match := pattern.fullmatch(text):
            return match[1].strip(), form
    return None


def resolve(
    text: str,
    look_up: Callable[[str], list[NamedRule] | None],
    otherwise: Callable[[str], list[NamedRule]],
) -> list[NamedRule]:
    """Take quotes, primes and duals off `text` until `look_up` knows it, and apply them.

    A name or path may itself end in a prime, so `look_up` sees each stage; `otherwise` the last.
    """
    if len(text) > MAX_TEXT_LENGTH:
        raise InputError(
            f"this rule has {len(text):,} characters and the limit is {MAX_TEXT_LENGTH:,}; "
            "put several rules in a file, one a line"
        )
    text = text.strip()
    forms: list[str | None] = []
    while (rules := look_up(text)) is None:
        inner = _unwrapped(text) if len(forms) < _MAX_WRAPPINGS else None
        if inner is None:
            rules = otherwise(text)
            break
        text = inner[0]
        forms.append(inner[1])
    for form in filter(None, reversed(forms)):
        rules = [_in_form(entry, form) for entry in rules]
    return rules


def from_catalogue(text: str) -> list[NamedRule] | None:
    """The catalogue's rule of this name, in a list as `resolve` wants it; None if it has none."""
    if len(text) > 80:
        return None
    entry = matching(text, (NamedRule(*item) for item in catalogue().items()))
    return None if entry is None else [entry]


def _from_vote(offsets: str) -> NamedRule:
    words = re.findall(r"[^\s,;:()\[\]{}]+", offsets.replace("−", "-"))
    if not words or len(words) % 2 or not all(re.fullmatch(r"[-+]?\d{1,9}", w) for w in words):
        raise InputError(
            f"the offsets {shown(offsets.strip())} are not pairs of whole numbers; "
            "write a vote as maj[(0,0),(1,0),(0,1)]"
        )
    voters = [(int(x), int(y)) for x, y in zip(words[::2], words[1::2], strict=True)]
    return named(majority(voters), f"maj[{','.join(f'({x},{y})' for x, y in voters)}]")


def from_rule_string(text: str) -> list[NamedRule]:
    """The rule that `text` spells out. Text that is no rule string is an unknown name."""
    if not text.isascii():
        composed = unicodedata.normalize("NFKC", text)
        text = "".join(c for c in composed if unicodedata.category(c) != "Cf").strip()
    if not text:
        raise InputError("the rule is empty; give a name such as C, a rule string or a path")
    if entry := golly.from_string(text):
        return [entry]
    if text.startswith("MAP") and len(text) > 24:
        stray = re.sub(r"[A-Za-z0-9+/\s]", "", text)[0]
        raise InputError(f"a MAP string cannot hold {shown(stray)} there; copy it again")
    if golly.OTHER_FAMILY.fullmatch(text):
        raise InputError(
            f"rule {shown(text)} is in no notation that Golly reads; write it as B3/S23 or "
            "B2-a/S12, or give its MAP string"
        )
    if match := _VOTE.fullmatch(text):
        return [_from_vote(match[1])]
    if _HIDDEN_LABEL.fullmatch(text):
        raise InputError(
            f"{text} only labels a rule with hidden channels; give its .npz file or run folder"
        )
    if (rule := from_digits(text)) is not None:
        return [named(rule)]
    raise InputError(f"rule {shown(text)} is unknown; {suggestion(text, catalogue())}")


def parse_rule(text: str, name: str = "") -> NamedRule:
    """The rule of a text that is not a path, under `name` if there is one."""
    (entry,) = resolve(text, from_catalogue, from_rule_string)
    return named(entry.rule, name.strip() or entry.name)
