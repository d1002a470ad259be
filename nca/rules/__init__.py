"""Rules as values: tables, networks in binary mode, the catalogue, text and files."""

from nca.rules.catalogue import catalogue, majority
from nca.rules.formats.sources import load_rules, load_table
from nca.rules.formats.storage import save_rule
from nca.rules.named import NamedRule
from nca.rules.neighbourhood import OFFSETS
from nca.rules.network import AnyRule, Layer, NetworkRule
from nca.rules.rule import Rule

__all__ = [
    "OFFSETS",
    "AnyRule",
    "Layer",
    "NamedRule",
    "NetworkRule",
    "Rule",
    "catalogue",
    "load_rules",
    "majority",
    "save_rule",
]

Rule._reader = load_table
