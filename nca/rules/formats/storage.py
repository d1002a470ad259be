"""Rules as files and as plain arrays, which is how checkpoints carry them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nca.atomic import atomic_file, write_text
from nca.errors import InputError
from nca.rules.network import ACTIVATIONS, AnyRule, Layer, NetworkRule
from nca.rules.rule import Rule

FORMAT = 1


def require_format(found: object, source: object) -> None:
    """Refuse the file `source` unless this release reads the format number `found` in it."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{source} has no format number, so it is not ours; check the path")
    if found > FORMAT:
        raise InputError(
            f"{source} has format {found} and this release reads up to {FORMAT}; upgrade memory-nca"
        )


def to_arrays(rule: AnyRule) -> dict[str, NDArray]:
    """The rule's table or its network's layers as named arrays, with the format number."""
    arrays: dict[str, NDArray] = {"format": np.array(FORMAT)}
    if isinstance(rule, Rule):
        return arrays | {"table": rule.table}
    arrays["symmetric"] = np.array(rule.symmetric)
    arrays["residual"] = np.array([layer.residual for layer in rule.layers])
    # An activation is stored as its position, so ACTIVATIONS may only grow at its end.
    names = list(ACTIVATIONS)
    arrays["activation"] = np.array([names.index(layer.activation) for layer in rule.layers])
    for number, layer in enumerate(rule.layers):
        arrays |= {f"weight{number}": layer.weight, f"bias{number}": layer.bias}
    return arrays


def from_arrays(arrays: Mapping[str, NDArray], source: object) -> AnyRule:
    """The rule that `to_arrays` stored; a network becomes a table where one can be held."""
    try:
        require_format(arrays["format"].item(), source)
        if "table" in arrays:
            return Rule(arrays["table"])
        names = list(ACTIVATIONS)
        kinds = zip(arrays["activation"], arrays["residual"], strict=True)
        layers = tuple(
            Layer(arrays[f"weight{n}"], arrays[f"bias{n}"], names[activation], bool(residual))
            for n, (activation, residual) in enumerate(kinds)
        )
        return NetworkRule(layers, bool(arrays["symmetric"])).tabulated()
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{source} holds no whole rule; give a file that a run wrote") from error


def save_rule(rule: AnyRule, stem: Path | str) -> Path:
    """Write `stem`.txt with the 512 digits, or `stem`.npz for any other rule; return the path."""
    if isinstance(rule, Rule) and rule.channels == 1:
        path = Path(f"{stem}.txt")
        write_text(path, f"{rule}\n")
        return path
    path = Path(f"{stem}.npz")
    with atomic_file(path) as stream:
        np.savez_compressed(stream, allow_pickle=False, **to_arrays(rule))
    return path
