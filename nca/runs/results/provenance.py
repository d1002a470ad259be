"""Which code, command and libraries made a result.

A checkout is asked through git. An installed package has no repository, so setup.py writes the
commit into it when it is built, whether for a wheel or from a git URL. setup.py loads this file on
its own for that purpose, so at run time it may import only the standard library.
"""

from __future__ import annotations

import hashlib
import json
import os
import platform
import shlex
import subprocess
import sys
import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nca.runs.results.schema import Provenance, Result

PROJECT = "memory-nca"
STAMP = "nca/built_from.json"
# The libraries that take part in computing a number, as opposed to showing it.
LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "sympy", "torch", "lightning", "triton")

_ROOT = Path(__file__).resolve().parents[3]
_PACKAGES = ("nca", "evaluation")
_commands: list[str] = []


def provenance() -> Provenance:
    """The provenance of what this process computes.

    Returns:
        The `version`, the `commit`, whether the tree was `dirty`, a digest of the `source`, the
        `command`, and the versions of Python and the `libraries`.
    """
    found = deepcopy(_this_code())
    found["command"] = current_command()
    return found


def revised_provenance(earlier: Result) -> Provenance:
    """The provenance of a result that judges the rule of an `earlier` training run again."""
    found, before = provenance(), earlier.get("provenance", {})
    found["trained_by"] = before.get("trained_by", before)
    return found


def current_command() -> str:
    """The command that is being run, as a shell would take it."""
    return _commands[-1] if _commands else shlex.join(["python", *sys.orig_argv[1:]])


def typed_command(name: str, argv: Sequence[str] | None) -> str:
    """The command nca-`name` with `argv`; if that is None, the one that started this process."""
    if argv is not None:
        return shlex.join([f"nca-{name}", *argv])
    script, *arguments = sys.argv
    program = ["python", script] if script.endswith(".py") else [f"nca-{name}"]
    return shlex.join([*program, *arguments])


@contextmanager
def running(command: str) -> Iterator[None]:
    """Within this block, results are recorded as the work of `command`."""
    _this_code()  # now, because the tree may be edited or committed during a long run
    _commands.append(command)
    try:
        yield
    finally:
        _commands.pop()


def code_label(found: Provenance) -> str:
    """The code in a few words, as "0.2.0, commit 51be4f4a, modified (source 3fa2c1d0)"."""
    if not found.get("version") and not found.get("source"):
        return "unrecorded code (before 0.2.0)"
    commit = found.get("commit")
    label = f"{found.get('version') or 'unknown version'}, "
    label += f"commit {commit[:8]}" if commit else "unknown commit"
    label += ", modified" if found.get("dirty") else ""
    if (found.get("dirty") or not commit) and "source" in found:
        label += f" (source {found['source'][:8]})"
    return label


def mixed_code_lines(runs: Sequence[Provenance]) -> list[str]:
    """Say whether some runs come from other code, or other libraries, than the rest.

    Args:
        runs: The provenance of each run; an empty one for a run that recorded none.

    Returns:
        A sentence for the code and one for each library, where the runs differ in it.
    """

    def counted(labels: Counter[str]) -> str:
        return "; ".join(f"{n:,} from {label}" for label, n in labels.most_common())

    def origin(found: Provenance) -> str:
        label = code_label(found)
        trained_by = code_label(found.get("trained_by", found))
        return label if trained_by == label else f"{label}, but trained by {trained_by}"

    lines = []
    if len(origins := Counter(map(origin, runs))) > 1:
        lines.append(f"These runs come from different code: {counted(origins)}.")
        sources = {one.get("source") for run in runs for one in (run, run.get("trained_by", run))}
        if len(sources) == 1 and None not in sources:
            lines[0] += " Their Python files are the same."
    libraries = [run.get("libraries", {}) for run in runs]
    for name in dict.fromkeys(name for versions in libraries for name in versions):
        if len(versions := Counter(one[name] for one in libraries if name in one)) > 1:
            lines.append(f"These runs come from different versions of {name}: {counted(versions)}.")
    return lines


def revision_of(root: Path) -> dict[str, Any]:
    """The `commit` of the tree at `root`, and whether it is `dirty`; None for what is unknown.

    A tree is dirty if a tracked file differs from the commit, or if a package has an untracked one.
    """
    unknown = {"commit": None, "dirty": None}
    # A package that is installed inside a user's own repository must not take that one's commit.
    if not ((root / ".git").exists() and _project(root)):
        with suppress(OSError, ValueError):
            return unknown | json.loads((root / STAMP).read_text(encoding="utf-8"))
        return unknown
    status = "--no-optional-locks status --porcelain=v2 --branch --untracked-files=normal"
    # Within a git hook, these variables would point git at another repository.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("GIT_")}
    try:
        lines = subprocess.run(
            ["git", *status.split()],
            cwd=root,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=True,
            encoding="utf-8",
            errors="replace",
            timeout=60,
        ).stdout.splitlines()
    except (OSError, subprocess.SubprocessError):
        return unknown
    commit = next(line.split()[-1] for line in lines if line.startswith("# branch.oid "))
    untracked = tuple(f"? {folder}/" for folder in (*_PACKAGES, "conf"))
    dirty = any(line.startswith(untracked) or not line.startswith(("#", "?")) for line in lines)
    return unknown if commit == "(initial)" else {"commit": commit, "dirty": dirty}


@cache
def _this_code() -> Provenance:
    revision = revision_of(_ROOT)
    installed = {name: version for name in LIBRARIES if (version := _installed_version(name))}
    return {
        "version": project_version(),
        "commit": revision["commit"],
        "dirty": revision["dirty"],
        "source": _source_digest(_ROOT),
        "libraries": {"python": platform.python_version(), **installed},
    }


def project_version() -> str | None:
    """The project's version. A checkout's own file counts, as it may be newer than its install."""
    return _project(_ROOT).get("version") or _installed_version(PROJECT)


def _project(root: Path) -> dict[str, Any]:
    """The [project] table of pyproject.toml in `root`, if that file is this project's."""
    with suppress(OSError, ValueError):
        table = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))
        if table.get("project", {}).get("name") == PROJECT:
            return table["project"]
    return {}


def _installed_version(name: str) -> str | None:
    """Read from the package's metadata, so that nothing heavy is imported."""
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _source_digest(root: Path) -> str:
    digest = hashlib.sha256()
    paths = (path for package in _PACKAGES for path in (root / package).rglob("*.py"))
    for name in sorted(path.relative_to(root).as_posix() for path in paths):
        if name.startswith("nca/conf/"):  # a wheel carries conf/ there, and a checkout does not
            continue
        with suppress(OSError):  # such as an editor's lock, which is a link that leads nowhere
            digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
