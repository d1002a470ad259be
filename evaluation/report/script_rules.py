"""Rules and perturbations in the form that the page's viewer runs.

A rule goes into the page in the form in which it is stored. So a network stays a network, and
writing a page never fills a large table. scripts/local_rules.js reads what this file writes.
"""

import base64
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evaluation.report.attachments import file_within
from evaluation.report.figures.palette import legend_states, ordering, state_colours, state_labels
from nca import Adaptive, Bursts, Edges, Perturbation, Stuck
from nca.errors import InputError
from nca.rules import AnyRule, NetworkRule, OrderedRule, Rule, load_rules
from nca.rules.catalogue import catalogue_entries
from nca.rules.composite import LocalRule, is_binary_table, parts_of, schedule_of
from nca.rules.formats.binary import read_as_stored
from nca.rules.formats.notation import parse_rule
from nca.rules.neighbourhood import MAX_TABLE_ENTRIES
from nca.rules.network import Layer
from nca.rules.orbit import orbit_of
from nca.runs.results import table_of

MAX_RULE_CHARACTERS = 6_000_000  # of one rule; any table of 2^25 bits fits
NO_TABLE = "The result does not hold this rule's table."
_FULL = "The page has no room for more tables. This rule runs in a report of its own."
_TOO_LARGE = "This rule is too large for a page. Use nca.simulate to run it."
_DAMAGED = "The file with this rule's table was missing or damaged."
_PIECE_BYTES = 512
_MOST_CATALOGUE_CHARACTERS = 20_000  # of one rule, as every page holds the catalogue
_ORDERED_EXAMPLES = ("levels(toom,16)", "clock(toom,256)")


def viewed_entry(folder: Path, entry: Mapping[str, Any], room: int) -> dict[str, Any]:
    """`viewed` for an entry of the result in `folder`, or why its rule is `unavailable`.

    Its tables and networks may take `room` characters.
    """
    text, states = str(entry.get("rule")), entry.get("states") or 2 ** entry.get("channels", 1)
    if table_of({"rule": text}):
        return {"digits": text}
    path = file_within(folder, entry.get("rule_file") or "")
    rule, size = None, path.stat().st_size if path else 0
    if size <= room:  # A larger file is not even read.
        with suppress(InputError):
            if path:
                rule = _stored_rule(path)
            elif not entry.get("rule_file") and text.startswith(("cycle(", "mix(")):
                rule = parse_rule(text).rule
        if rule is None or rule.states != states:
            return {"unavailable": _DAMAGED if entry.get("rule_file") else NO_TABLE}
        if any(isinstance(part, Rule) and part.size > MAX_TABLE_ENTRIES for part in parts_of(rule)):
            return {"unavailable": _TOO_LARGE}
        found = viewed(rule)
        size = characters(found)
        if size <= room:
            return found
    return {"unavailable": _TOO_LARGE if size > MAX_RULE_CHARACTERS else _FULL}


def viewed(rule: AnyRule) -> dict[str, Any]:
    """The `digits` of a table of 512 entries; of any other rule its `parts`, and their use."""
    if is_binary_table(rule):
        return {"digits": str(rule)}
    parts, ordered = parts_of(rule), ordering(rule)
    found: dict[str, Any] = {
        "parts": list(map(_local_rule, parts)),
        "schedule": [[parts.index(part) for part in turn] for turn in schedule_of(rule)],
        "code": {
            "colours": state_colours(rule.code, ordered),
            "labels": state_labels(rule.code, ordered),
            "listed": legend_states(rule.code, ordered),
        },
    }
    if ordered:  # Each state is a symbol, and stays as it is in a uniform lattice.
        found["code"]["ordering"] = ordered
    else:
        found["code"] |= {"codewords": rule.codewords, "readout": rule.readout}
        found["orbit"] = orbit_of(rule).states
    return found


def characters(rule: Mapping[str, Any]) -> int:
    """About the room that the tables and networks of a `viewed` rule take in a page."""
    return len(str(rule.get("parts", "")))


@cache
def viewed_catalogue() -> list[dict[str, Any]]:
    """The rules of the catalogue that are small enough for every page to hold."""
    rules: dict[str, AnyRule] = {}
    for name, entry in catalogue_entries().items():
        if "file" not in entry:
            rules[name] = parse_rule(name).rule
            continue
        path = Path(str(files("nca.rules") / entry["file"]))
        if path.stat().st_size <= _MOST_CATALOGUE_CHARACTERS:
            rules[name] = _stored_rule(path)
    rules |= {text: parse_rule(text).rule for text in _ORDERED_EXAMPLES}
    found = [{"name": name, **viewed(rule)} for name, rule in rules.items()]
    return [rule for rule in found if characters(rule) <= _MOST_CATALOGUE_CHARACTERS]


def viewer_controls(words: str, entry: Mapping[str, Any]) -> dict[str, Any] | None:
    """The values of the viewer's controls that give a perturbation.

    Args:
        words: The perturbation as a result names it, such as "2×2 bursts"; "" for none.
        entry: The entry of the rule that was measured under it.

    Returns:
        The value of each control, or None for a user's own perturbation, which a page cannot run.
    """
    described = entry.get("perturbation") or {}
    if not words:
        return {"perturbation": "none"}
    if described.get("words") == words and "source" in described:
        return None
    # A threshold has only the words. The built-in perturbation that gives the same ones is meant.
    candidates: dict[Perturbation, dict[str, Any]] = {
        Stuck(None): {"perturbation": "stuck alone"},
        Edges("open"): {"perturbation": "open edges"},
        Edges("held"): {"perturbation": "held edges"},
        Adaptive(): {"perturbation": "adaptive"},
    }
    with suppress(InputError, ValueError):
        if "%" in words:
            share = float(words.partition("%")[0]) / 100
            candidates[Stuck(share)] = {"perturbation": "stuck", "share": share}
        else:
            side, _, duration, *_ = *map(int, re.findall(r"\d+", words)), 1
            bursts = {"perturbation": "bursts", "side": side, "duration": duration}
            candidates[Bursts(side, duration)] = bursts
    return next((controls for one, controls in candidates.items() if str(one) == words), None)


def _stored_rule(path: Path) -> AnyRule:
    """The rule of a file, in which a network stays a network."""
    return (read_as_stored(path) or [load_rules(path)[0].rule])[0]


def _local_rule(rule: LocalRule) -> dict[str, Any]:
    if isinstance(rule, OrderedRule):
        return {"base": _local_rule(rule.base), "circular": rule.circular}
    if isinstance(rule, NetworkRule):
        return {"offsets": rule.offsets, "network": _network(rule)}
    if rule.network:
        return _local_rule(rule.network)
    return {"offsets": rule.offsets, "table": _table(rule)}


def _table(rule: Rule) -> dict[str, Any]:
    """The entries packed into bytes and cut into pieces, with each different piece given once.

    A large table that counts its cells, or that ignores some, has few different pieces.
    """
    bits = 1 << (rule.channels - 1).bit_length()  # 1, 2, 4 or 8, so that a byte holds whole entries
    if bits == 1:
        packed = rule.bits.tobytes()
    else:
        by_byte = np.pad(rule.table, (0, -rule.size % (8 // bits))).reshape(-1, 8 // bits)
        shifted = by_byte << np.arange(0, 8, bits, dtype=np.uint8)
        packed = np.bitwise_or.reduce(shifted, axis=1).tobytes()
    length = min(len(packed), _PIECE_BYTES)
    pieces = (packed[at : at + length].ljust(length, b"\0") for at in range(0, len(packed), length))
    places: dict[bytes, int] = {}
    order = np.array([places.setdefault(piece, len(places)) for piece in pieces], dtype="<u2")
    return {"bits": bits, "pieces": _base64(b"".join(places)), "order": _base64(order.tobytes())}


def _network(rule: NetworkRule) -> dict[str, Any]:
    layers = rule.layers
    if layers[0].residual:  # The viewer keeps only the sums of the first layer, not its inputs.
        inputs = len(layers[0].bias)
        layers = (Layer(np.eye(inputs), np.zeros(inputs)), *layers)
    return {
        "symmetric": rule.symmetric,
        "oneHot": rule.one_hot,
        "tie": rule.tie,
        "layers": [
            vars(layer) | {"weight": _numbers(layer.weight), "bias": _numbers(layer.bias)}
            for layer in layers
        ],
    }


def _numbers(values: NDArray[np.float64]) -> dict[str, Any]:
    """The numbers exactly, in four bytes each where that is enough, as for a trained network."""
    with np.errstate(over="ignore"):
        short = values.astype("<f4")
    exact = short if (short == values).all() else values.astype("<f8")
    return {"size": exact.itemsize, "bytes": _base64(exact.tobytes())}


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
