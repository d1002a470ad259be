"""Digests of what a training config only names: a checkpoint, and the user's own code.

They are part of a run's identity, so that the same command does not give an old run once a file
has changed. No code is imported here, since finding a run that has ended must not load torch.
"""

import ast
import hashlib
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from nca.rules.formats.runs import CHECKPOINT_NAME
from nca.runs.console import typed_in
from nca.runs.results import flatten

CONTENTS = "contents"  # the key under which a config holds its digests
_SECTIONS_WITH_CODE = ("model", "loss", "optimizer", "scheduler", "callbacks", "perturbation")
# Their versions stand in a result's provenance.
_LIBRARIES = ("nca", "evaluation", "torch", "lightning", "pytorch_lightning")


def contents_of(config: Mapping[str, Any]) -> dict[str, str]:
    """A digest for `ckpt_path`, and for each key whose `_target_` is the user's own code."""
    found = {}
    sections = {name: config[name] for name in _SECTIONS_WITH_CODE if name in config}
    for key, target in flatten(sections, ".").items():
        if key.endswith("._target_") and (digest := source_digest(str(target))):
            found[key.removesuffix("._target_")] = digest
    if checkpoint := find_checkpoint(config.get("ckpt_path")):
        found["ckpt_path"] = _file_digest(checkpoint, *_stamp(checkpoint))
    return found


def find_checkpoint(text: object) -> Path | None:
    """The file that `ckpt_path` names, itself or by its run's folder; None if there is none."""
    for path in () if text is None else (Path(str(text)), Path(str(text), CHECKPOINT_NAME)):
        with suppress(OSError, ValueError):  # as for a name that is too long
            if (typed_in() / path).is_file():
                return (typed_in() / path).resolve()
    return None


def source_digest(target: str) -> str | None:
    """Of the module that defines `target`, and of the user's modules that it imports.

    Those are the modules of its own package, and any that are not installed. Comments and layout
    do not count. A target of ours, of torch or of Lightning, or one that is not found, has none.
    """
    package, sources, waiting, seen = target.partition(".")[0], {}, [target], set[str]()
    while waiting:
        for name, path in _modules_along(waiting.pop(), seen):
            if _is_installed(path) and name.partition(".")[0] != package:
                break
            sources[name], imported = _read_source(name, path, *_stamp(path))
            waiting += imported
    return _digest(repr(sorted(sources.items())).encode()) if sources else None


def _is_installed(path: Path) -> bool:
    in_standard_library = path.is_relative_to(sysconfig.get_path("stdlib"))
    return in_standard_library or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def _modules_along(dotted: str, seen: set[str]) -> Iterator[tuple[str, Path]]:
    """The name and the source file of each module that importing `dotted` runs, if not `seen`."""
    words = dotted.split(".")
    if words[0] in _LIBRARIES:
        return
    with suppress(ImportError, ValueError):
        name, spec = words[0], find_spec(words[0])
        for word in [*words[1:], ""]:
            if spec is None:
                return
            if name not in seen and (spec.origin or "").endswith(".py"):
                yield name, Path(str(spec.origin))
                seen.add(name)
            folders = list(spec.submodule_search_locations or ())
            name, spec = f"{name}.{word}", PathFinder.find_spec(word, folders) if word else None


@cache
def _read_source(name: str, path: Path, *_stamp: int) -> tuple[str, list[str]]:
    """A module's code without its comments, and the dotted names that it imports."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # which importing it will report
        return "", []
    package, imported = name if path.stem == "__init__" else name.rpartition(".")[0], []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = resolve_name("." * node.level + (node.module or ""), package)
                imported += [f"{module}.{alias.name}" for alias in node.names]
    return ast.unparse(tree), imported


@cache
def _file_digest(path: Path, *_stamp: int) -> str:
    return _digest(path.read_bytes())


def _stamp(path: Path) -> tuple[int, int, int]:
    """What changes with a file, so that a sweep reads each only once."""
    status = path.stat()
    return status.st_ctime_ns, status.st_size, status.st_ino


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
