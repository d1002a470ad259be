"""Rules as files and as plain arrays, which is how checkpoints carry them."""

from collections.abc import Mapping
from dataclasses import astuple
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nca.atomic import atomic_file, write_text
from nca.errors import InputError
from nca.rules.code import Code
from nca.rules.composite import (
    MAX_PERIOD,
    AnyRule,
    CompositeRule,
    LocalRule,
    fits_text,
    parts_of,
    schedule_of,
    tabulated,
)
from nca.rules.neighbourhood import OFFSETS, checked_offsets, fits_table
from nca.rules.network import ACTIVATIONS, Layer, NetworkRule
from nca.rules.ordered import OrderedRule
from nca.rules.rule import Rule

FORMAT = 1
# Only a file that a reader of format 1 would misread gets this number: one with a rule on other
# offsets, with levels or a clock, or with figures under a perturbation.
LATEST_FORMAT = 2
_NO_PART = -1  # the second rule of a step that is no mix


def require_format(found: object, source: object) -> None:
    """Refuse the file `source` unless this release reads the format number `found` in it."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{source} has no format number, so it is not ours; check the path")
    if found > LATEST_FORMAT:
        raise InputError(
            f"{source} has format {found} and this release reads up to {LATEST_FORMAT}; "
            "upgrade memory-nca"
        )


def format_of(rule: AnyRule) -> int:
    """The lowest format that can hold the rule."""
    parts = parts_of(rule)
    later = any(isinstance(part, OrderedRule) or part.offsets != OFFSETS for part in parts)
    return LATEST_FORMAT if later else FORMAT


def to_arrays(rule: AnyRule) -> dict[str, NDArray]:
    """The rule's tables or layers as named arrays, with the format number."""
    arrays: dict[str, NDArray] = {"format": np.array(format_of(rule))}
    one_hot = isinstance(rule, NetworkRule) and rule.one_hot
    if not isinstance(rule, CompositeRule) and rule.code.plain and not one_hot:
        return arrays | _part_arrays(rule)
    # Under other names, so that a release that knows no codewords refuses the file.
    turns, parts = schedule_of(rule), parts_of(rule)
    numbers = [[*map(parts.index, turn), _NO_PART][:2] for turn in turns]
    arrays |= {"schedule": np.array(numbers)}
    arrays |= {"codewords": np.array(rule.codewords), "readout": np.array(rule.readout)}
    for number, part in enumerate(parts):
        arrays |= {f"part{number}_{name}": array for name, array in _part_arrays(part).items()}
    return arrays


def _part_arrays(rule: LocalRule) -> dict[str, NDArray]:
    if isinstance(rule, OrderedRule):
        return _part_arrays(rule.base) | {rule.word: np.array(rule.count)}
    if isinstance(rule, Rule) and rule.network:
        return _part_arrays(rule.network)
    arrays = {} if rule.offsets == OFFSETS else {"offsets": np.array(rule.offsets)}
    if isinstance(rule, Rule):
        as_bits = rule.states == 2 and rule.offsets != OFFSETS
        return arrays | ({"bits": rule.bits} if as_bits else {"table": rule.table})
    arrays["symmetric"] = np.array(rule.symmetric)
    if rule.one_hot:
        arrays["one_hot"] = np.array(True)
    arrays["residual"] = np.array([layer.residual for layer in rule.layers])
    # An activation is stored as its position, so ACTIVATIONS may only grow at its end.
    names = list(ACTIVATIONS)
    arrays["activation"] = np.array([names.index(layer.activation) for layer in rule.layers])
    for number, layer in enumerate(rule.layers):
        arrays |= {f"weight{number}": layer.weight, f"bias{number}": layer.bias}
    return arrays


def _part(arrays: Mapping[str, NDArray], prefix: str, code: Code | None) -> LocalRule:
    for word in ("levels", "clock"):
        if f"{prefix}{word}" in arrays:
            base = _table_or_network(arrays, prefix, None)
            base = base if isinstance(base, Rule) else base.tabulated()
            return OrderedRule(base, arrays[f"{prefix}{word}"].item(), circular=word == "clock")
    return _table_or_network(arrays, prefix, code)


def _table_or_network(
    arrays: Mapping[str, NDArray], prefix: str, code: Code | None
) -> Rule | NetworkRule:
    offsets = OFFSETS
    if f"{prefix}offsets" in arrays:
        offsets = checked_offsets(arrays[f"{prefix}offsets"].tolist())
    if f"{prefix}bits" in arrays:
        bits, size = arrays[f"{prefix}bits"], 2 ** len(offsets)
        if not fits_table(2, len(offsets)) or bits.shape != (-(-size // 8),):
            raise ValueError("the bits do not fit the offsets")
        return Rule(np.unpackbits(bits, count=size, bitorder="little"), offsets=offsets)
    if f"{prefix}table" in arrays:
        codewords, readout = astuple(code) if code else (None, None)
        return Rule(arrays[f"{prefix}table"], codewords, readout, offsets)
    names = list(ACTIVATIONS)
    kinds = zip(arrays[f"{prefix}activation"], arrays[f"{prefix}residual"], strict=True)
    layers = tuple(
        Layer(arrays[f"{prefix}weight{n}"], arrays[f"{prefix}bias{n}"], names[kind], bool(residual))
        for n, (kind, residual) in enumerate(kinds)
    )
    flags = bool(arrays[f"{prefix}symmetric"]), f"{prefix}one_hot" in arrays
    return NetworkRule(layers, *flags, code, offsets)  # type: ignore[arg-type]


def from_arrays(arrays: Mapping[str, NDArray], source: object) -> AnyRule:
    """The rule that `to_arrays` stored; a network becomes a table where one can be held."""
    return tabulated(as_stored(arrays, source))


def as_stored(arrays: Mapping[str, NDArray], source: object) -> AnyRule:
    """The rule that `to_arrays` stored, with its networks as they are."""
    try:
        require_format(arrays["format"].item(), source)
        if "schedule" not in arrays:
            return _part(arrays, "", None)
        code = Code(arrays["codewords"].tolist(), arrays["readout"].tolist())
        part = cache(lambda number: _part(arrays, f"part{number}_", code))
        rows = arrays["schedule"][: MAX_PERIOD + 1].tolist()
        turns = tuple(tuple(part(n) for n in row if n != _NO_PART) for row in rows)
        return turns[0][0] if list(map(len, turns)) == [1] else CompositeRule(turns)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{source} holds no whole rule; give a file that a run wrote") from error


def save_rule(rule: AnyRule, stem: Path | str) -> Path:
    """Write a rule into a file that `Rule.parse` reads.

    Args:
        rule: A rule of any kind. A large table that came from a network is stored as that network.
        stem: The file's path without its suffix.

    Returns:
        The file: `stem`.txt for binary tables on the 3×3 block, and `stem`.npz for any other rule.
    """
    if fits_text(rule):
        path = Path(f"{stem}.txt")
        write_text(path, f"{rule}\n")
        return path
    path = Path(f"{stem}.npz")
    with atomic_file(path) as stream:
        np.savez_compressed(stream, allow_pickle=False, **to_arrays(rule))
    return path
