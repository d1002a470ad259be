"""One rule as a piece of text: a name, digits, a Golly string, a vote, or a rule made of rules."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache
from importlib.resources import as_file, files

from nca.errors import InputError, close_names, shown, suggestion
from nca.rules.catalogue import all_of, any_of, catalogue, catalogue_entries, majority, plurality
from nca.rules.composite import (
    MAX_PERIOD,
    AnyRule,
    CompositeRule,
    clock,
    cycle,
    dual_of,
    levels,
    mix,
)
from nca.rules.formats import golly
from nca.rules.formats.binary import read_binary
from nca.rules.formats.brackets import arguments
from nca.rules.formats.digits import from_digits, is_rounded
from nca.rules.named import MAX_NAME_LENGTH, NamedRule, matching_name, named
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
_VOTES = {"maj": majority, "or": any_of, "and": all_of}
# "or" and "and" begin many names and titles, so as votes they need their square bracket.
_VOTE = re.compile(
    r"(?:(maj)(?:ority)?(?![a-z_\d.])[:=]?|(or|and)(?= ?\[))(.*)", re.IGNORECASE | re.DOTALL
)
_JOINS = {"cycle": cycle, "mix": mix}
_ORDERINGS = {"levels": levels, "clock": clock}
_JOINED = re.compile(r"(cycle|mix|levels|clock) ?\((.*)\)", re.IGNORECASE | re.DOTALL)
# A cycle of names is itself a name, as far as a listing can tell.
_JOINED_NAMES = re.compile(
    r"(?:dual ?\()?(?:cycle|mix|levels|clock) ?\([^,]*+,(?:[^)]*+|.*\))", re.IGNORECASE
)
_RULE_STRING = re.compile(
    r"(?:(?i:primed?|dual|cycle|mix|levels|clock) ?\(|['\"])*+"
    r"(?:MAP[\w+/]{20}|(?i:(?:or|and) ?\[[\s(]*+[-−+]?\d++,|maj(?:ority)?[\s:=(\[{]++[-−+\d]"
    r"|B(?:\d[-\w]{0,80})?/S|S(?:\d[-\w]{0,80})?/B|R\d+,C\d+,))"
)
_DIGIT_RUN = re.compile("(?:[01] ?){40}")
_HIDDEN_LABEL = re.compile(r"(?:table|network|levels|clock):\d{1,3}:[0-9a-f]{16}")


def resembles_rule(text: str) -> bool:
    """Whether the text is meant as a rule string, sound or damaged. Names do not count."""
    return bool(
        _DIGIT_RUN.search(text)
        or _RULE_STRING.match(text)
        or _HIDDEN_LABEL.search(text)
        or is_rounded(text)
    )


def may_be_rule(text: str) -> bool:
    """Like `resembles_rule`, and true also for forms that a name or a date can have: W1, 12/3."""
    name_like = golly.OTHER_FAMILY.fullmatch(text) or _JOINED_NAMES.fullmatch(text)
    return resembles_rule(text) or name_like is not None


def _in_form(entry: NamedRule, form: str) -> NamedRule:
    if form == "dual" and (dual := dual_of(entry.rule)):
        return named(dual, f"dual({entry.name})")
    if not isinstance(entry.rule, Rule):
        cure = (
            "take that of its parts"
            if isinstance(entry.rule, CompositeRule)
            else "give it as it is"
        )
        raise InputError(f"{shown(entry.name)} has no table, so no {form} form; {cure}")
    return named(entry.rule.primed(), f"{entry.name}'")


def _unwrapped(text: str) -> tuple[str, str | None] | None:
    for pattern, form in _WRAPPINGS:
        if match := pattern.fullmatch(text):
            return match[1].strip(), form
    return None


def _joined(word: str, inner: str, read: Callable[[str], list[NamedRule]]) -> NamedRule:
    texts, parts, count = arguments(inner), [], None
    if word in _ORDERINGS:
        if len(texts) < 2 or not re.fullmatch(r"[-+]?[0-9]{1,9}", texts[-1].strip()):
            raise InputError(
                f"{word}({shown(inner)[1:-1]}) is not possible; give a rule and a whole number of "
                f"symbols, as {word}(toom,16)"
            )
        # A Larger than Life rule has commas of its own.
        texts, count = [",".join(texts[:-1])], int(texts[-1])
    if len(texts) > MAX_PERIOD:
        raise InputError(f"this {word} has {len(texts):,} rules; give at most {MAX_PERIOD}")
    for text in texts:
        first, *others = read(text)
        if others:
            raise InputError(
                f"{shown(text)} holds {len(others) + 1} rules; give {word} one of them, "
                f"as {text.strip()}:{first.name}"
            )
        parts.append(first)
    if count is None:
        rule: AnyRule = _JOINS[word](*(part.rule for part in parts))
        name = f"{word}({','.join(part.name for part in parts)})"
    else:
        rule, name = _ORDERINGS[word](parts[0].rule, count), f"{word}({parts[0].name},{count})"
    return named(rule, name if len(name) < MAX_NAME_LENGTH else "")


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
        if inner is None and (match := _JOINED.fullmatch(text)):
            rules = [_joined(match[1].lower(), match[2], lambda t: resolve(t, look_up, otherwise))]
            break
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
    name = matching_name(text, catalogue_entries())
    return None if name is None else [NamedRule(name, _catalogued(name))]


@cache
def _catalogued(name: str) -> AnyRule:
    """Built when it is asked for, as a network takes a while to fill its table."""
    entry = catalogue_entries()[name]
    if "text" in entry:
        return parse_rule(entry["text"]).rule
    if "plurality" in entry:
        return plurality(entry["plurality"], entry["symbols"])
    if "file" in entry:
        with as_file(files("nca.rules") / entry["file"]) as path:
            return (read_binary(path) or [])[0]
    return catalogue()[name]


def _from_vote(word: str, offsets: str) -> NamedRule:
    words = re.findall(r"[^\s,;:()\[\]{}]+", offsets.replace("−", "-"))
    if not words or len(words) % 2 or not all(re.fullmatch(r"[-+]?\d{1,9}", w) for w in words):
        raise InputError(
            f"the offsets {shown(offsets.strip())} are not pairs of whole numbers; "
            f"write a vote as {word}[(0,0),(1,0),(0,1)]"
        )
    voters = [(int(x), int(y)) for x, y in zip(words[::2], words[1::2], strict=True)]
    name = f"{word}[{','.join(f'({x},{y})' for x, y in voters)}]"
    return named(_VOTES[word](voters), name if len(name) < MAX_NAME_LENGTH else "")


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
    if re.match(r"(?:cycle|mix) ?[(\[{]", text, re.IGNORECASE):
        raise InputError(
            f"rule {shown(text)} is no whole cycle or mix; write it as cycle(A,B) or mix(A,B), "
            "in the shell's quotes"
        )
    if match := re.match(r"(levels|clock) ?[(\[{]", text, re.IGNORECASE):
        raise InputError(
            f"rule {shown(text)} is not whole; write it as {match[1].lower()}(toom,16), "
            "in the shell's quotes"
        )
    if match := _VOTE.fullmatch(text):
        return [_from_vote((match[1] or match[2]).lower(), match[3])]
    if _HIDDEN_LABEL.fullmatch(text):
        raise InputError(
            f"{text} only labels a rule with more cells, hidden channels or more states; "
            "give its .npz file or run folder"
        )
    if (rule := from_digits(text)) is not None:
        return [named(rule)]
    names = list(catalogue_entries())
    if not close_names(text, names):
        names = [*names[:4], "the catalogue's other names"]  # all would not fit in a line
    cure = suggestion(text, names, other_kinds="a rule string such as B3/S23, or a path")
    raise InputError(f"rule {shown(text)} is unknown; {cure}")


def parse_rule(text: str, name: str = "") -> NamedRule:
    """The rule of a text that is not a path, under `name` if there is one."""
    (entry,) = resolve(text, from_catalogue, from_rule_string)
    return named(entry.rule, name.strip() or entry.name)
