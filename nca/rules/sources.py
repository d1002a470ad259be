"""What `rule=` takes: a name, a rule string or a path."""

from dataclasses import dataclass
from pathlib import Path

from nca.errors import InputError, shown, suggestion
from nca.rules.catalogue import catalogue
from nca.rules.network import AnyRule
from nca.rules.rule import Rule


@dataclass(frozen=True)
class NamedRule:
    name: str
    rule: AnyRule


def load_rules(source: str | Path) -> list[NamedRule]:
    """Every rule that `source` stands for; never none."""
    text = str(source)
    if text in catalogue():
        return [NamedRule(text, catalogue()[text])]
    if len(text) == 512 and set(text) <= {"0", "1"}:
        rule = Rule([int(digit) for digit in text])
        return [NamedRule(f"rule-{rule.digest[:8]}", rule)]
    raise InputError(f"rule {shown(text)} is unknown; {suggestion(text, catalogue())}")


def load_table(source: str | Path) -> Rule:
    """The one table that `source` stands for."""
    rule = load_rules(source)[0].rule
    assert isinstance(rule, Rule)
    return rule
