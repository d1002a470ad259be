"""Rules in binary files: .npy tables, our .npz rules and checkpoints. None of them runs code."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from nca.errors import InputError
from nca.rules.composite import AnyRule, tabulated
from nca.rules.formats.decoding import read_bytes, require_unpacked_size
from nca.rules.formats.digits import table_rule
from nca.rules.formats.storage import as_stored
from nca.rules.named import require_rule_count
from nca.rules.rule import STATES_BY_SIZE

MAX_BINARY_BYTES = 2_000_000_000
_SPREADSHEET = "is a spreadsheet or document; save it as CSV, with the rules formatted as text"
_FOREIGN_STARTS = {
    b"\xd0\xcf\x11\xe0": _SPREADSHEET,
    b"%PDF": "is a PDF; paste the rule's digits from it, or save them in a text file",
    **{
        bytes([0x80, protocol]): "is a pickle, which could run code; save the table as .npy"
        for protocol in range(2, 6)
    },
}


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn the many errors of NumPy, zipfile and torch into one: `path` is not the `kind` meant."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError as error:
        if str(path) in str(error):
            raise
        raise InputError(f"{path}: {error}") from error
    except Exception as error:
        raise InputError(
            f"{path} is cut short, damaged or not {kind}; copy it again, or write it again"
        ) from error


def _from_npy(path: Path) -> list[AnyRule]:
    with reading(path, "an array of numbers"):
        values = np.load(path, mmap_mode="r", allow_pickle=False).squeeze()
        if values.ndim == 1 and values.size in STATES_BY_SIZE:
            return [table_rule(values)]
        if values.ndim != 2 or values.shape[1] not in STATES_BY_SIZE or not len(values):
            raise InputError(
                f"an array of shape {values.shape} is no rule; give shape (512,), or (n, 512) "
                "for n rules; with q states, q^9 in place of 512"
            )
        require_rule_count(len(values), path)
        rules: list[AnyRule] = []
        for number, row in enumerate(np.asarray(values)):
            try:
                rules.append(table_rule(row))
            except InputError as error:
                raise InputError(f"row {number}: {error}") from error
        return rules


def _from_checkpoint(path: Path) -> AnyRule:
    import torch  # This takes seconds, so only a checkpoint pays for it.

    with reading(path, "a checkpoint of weights only"):
        checkpoint = torch.load(path, map_location="cpu", weights_only=True, mmap=True)
        if not isinstance(checkpoint, dict) or "rule" not in checkpoint:
            raise InputError(
                f"{path} holds no rule: its training diverged, or another program wrote it; "
                "give the checkpoint of a run whose loss stayed finite"
            )
        arrays = {name: tensor.numpy() for name, tensor in checkpoint["rule"].items()}
        return as_stored(arrays, path)


def _from_archive(path: Path) -> AnyRule:
    with reading(path, "a rule's .npz file or a checkpoint"):
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        require_unpacked_size(sum(member.file_size for member in members), path, MAX_BINARY_BYTES)
        names = {member.filename for member in members}
        if names & {"[Content_Types].xml", "mimetype"}:
            raise InputError(f"{path} {_SPREADSHEET}")
        if "format.npy" in names:
            with np.load(path, allow_pickle=False) as arrays:
                return as_stored(arrays, path)
    if any(name.endswith("/data.pkl") for name in names):
        return _from_checkpoint(path)
    raise InputError(
        f"{path} is an archive with no run's rule and no pattern or rule of Golly's; unpack it, "
        "or save a table as .npy"
    )


def read_binary(path: Path) -> list[AnyRule] | None:
    """The rules of a binary file, which is known by its first bytes; None for any other file."""
    rules = read_as_stored(path)
    return rules and list(map(tabulated, rules))


def read_as_stored(path: Path) -> list[AnyRule] | None:
    """As `read_binary`, but a network stays one even where its table could be held."""
    start = read_bytes(path, 8, limit=MAX_BINARY_BYTES)
    if start.startswith(b"\x93NUMPY"):
        return _from_npy(path)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [_from_archive(path)]
    for foreign, problem in _FOREIGN_STARTS.items():
        if start.startswith(foreign):
            raise InputError(f"{path} {problem}")
    if path.suffix.lower() in (".npy", ".npz", ".ckpt"):
        raise InputError(f"{path} is cut short or damaged; copy it again, or write it again")
    return None
