"""Rules as values: tables, networks, the rules made of them, the catalogue, text and files."""

from nca.rules.catalogue import catalogue, majority
from nca.rules.code import Code
from nca.rules.composite import AnyRule, CompositeRule, clock, cycle, levels, mix
from nca.rules.formats.sources import load_rule, load_rules
from nca.rules.formats.storage import save_rule
from nca.rules.named import NamedRule
from nca.rules.neighbourhood import OFFSETS
from nca.rules.network import Layer, NetworkRule
from nca.rules.ordered import OrderedRule
from nca.rules.rule import Rule

__all__ = [
    "OFFSETS",
    "AnyRule",
    "Code",
    "CompositeRule",
    "Layer",
    "NamedRule",
    "NetworkRule",
    "OrderedRule",
    "Rule",
    "catalogue",
    "clock",
    "cycle",
    "levels",
    "load_rules",
    "majority",
    "mix",
    "save_rule",
]

Rule._reader = load_rule
