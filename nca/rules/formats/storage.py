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
    schedule_of,
    tabulated,
)
from nca.rules.network import ACTIVATIONS, Layer, NetworkRule
from nca.rules.rule import Rule

FORMAT = 1
_NO_PART = -1  # the second rule of a step that is no mix


def require_format(found: object, source: object) -> None:
    """Refuse the file `source` unless this release reads the format number `found` in it."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{source} has no format number, so it is not ours; check the path")
    if found > FORMAT:
        raise InputError(
            f"{source} has format {found} and this release reads up to {FORMAT}; upgrade memory-nca"
        )


def to_arrays(rule: AnyRule) -> dict[str, NDArray]:
    """The rule's tables or layers as named arrays, with the format number."""
    arrays: dict[str, NDArray] = {"format": np.array(FORMAT)}
    one_hot = isinstance(rule, NetworkRule) and rule.one_hot
    if not isinstance(rule, CompositeRule) and rule.code.plain and not one_hot:
        return arrays | _part_arrays(rule)
    # Under other names, so that a release that knows no codewords refuses the file.
    turns = schedule_of(rule)
    parts = list(dict.fromkeys(part for turn in turns for part in turn))
    numbers = [[*map(parts.index, turn), _NO_PART][:2] for turn in turns]
    arrays |= {"schedule": np.array(numbers)}
    arrays |= {"codewords": np.array(rule.codewords), "readout": np.array(rule.readout)}
    for number, part in enumerate(parts):
        arrays |= {f"part{number}_{name}": array for name, array in _part_arrays(part).items()}
    return arrays


def _part_arrays(rule: LocalRule) -> dict[str, NDArray]:
    if isinstance(rule, Rule):
        return {"table": rule.table}
    arrays = {"symmetric": np.array(rule.symmetric)}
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
    if f"{prefix}table" in arrays:
        return Rule(arrays[f"{prefix}table"], *(astuple(code) if code else ()))
    names = list(ACTIVATIONS)
    kinds = zip(arrays[f"{prefix}activation"], arrays[f"{prefix}residual"], strict=True)
    layers = tuple(
        Layer(arrays[f"{prefix}weight{n}"], arrays[f"{prefix}bias{n}"], names[kind], bool(residual))
        for n, (kind, residual) in enumerate(kinds)
    )
    flags = bool(arrays[f"{prefix}symmetric"]), f"{prefix}one_hot" in arrays
    return NetworkRule(layers, *flags, code)  # type: ignore[arg-type]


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
    """Write `stem`.txt with a binary rule's digits, or `stem`.npz for any other; return it."""
    if fits_text(rule):
        path = Path(f"{stem}.txt")
        write_text(path, f"{rule}\n")
        return path
    path = Path(f"{stem}.npz")
    with atomic_file(path) as stream:
        np.savez_compressed(stream, allow_pickle=False, **to_arrays(rule))
    return path
