"""Read back what the real wandb client wrote offline, and keep it away from real servers.

from tests.offline_wandb import read_runs
(run,) = read_runs(folder)
"""

import json
import struct
import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from tests.wandb_server import WandbServer

BLOCK, FILE_HEADER, CHUNK_HEADER = 32768, 7, 7
WHOLE, LAST = 1, 4
FLUSH_SECONDS = 5

_idle_server = cache(WandbServer)


def isolated_environment(home):
    """Variables under which wandb finds no login, reports no errors and knows no real server."""
    return {
        "WANDB_BASE_URL": _idle_server().url,
        "NETRC": str(home / "no-netrc"),
        "WANDB_CONFIG_DIR": str(home / "config"),
        "WANDB_CACHE_DIR": str(home / "cache"),
        "WANDB_ERROR_REPORTING": "false",
    }


@dataclass
class OfflineRun:
    folder: Path
    id: str = ""
    name: str = ""
    project: str = ""
    entity: str = ""
    group: str = ""
    job_type: str = ""
    tags: list = field(default_factory=list)
    notes: str = ""
    exit_code: int | None = None  # None: never closed
    config: dict = field(default_factory=dict)
    summary: dict = field(default_factory=dict)  # what was set directly, not through `log`
    history: list = field(default_factory=list)
    artifacts: list = field(default_factory=list)  # {"name", "type", "files": {name: local path}}

    def logged(self, key):
        return [row[key] for row in self.history if key in row]

    def table(self, key):
        """The rows of the table last logged under `key`."""
        stored = json.loads((self.folder / "files" / self.logged(key)[-1]["path"]).read_text())
        return [dict(zip(stored["columns"], row, strict=True)) for row in stored["data"]]


def read_runs(folder):
    """Every offline run at or below `folder`."""
    paths = sorted(Path(folder).glob("**/offline-run-*/run-*.wandb"))
    # wandb's service writes the end of the file a moment after `finish` has returned.
    deadline = time.monotonic() + FLUSH_SECONDS
    while True:
        runs = [_read(path) for path in paths]
        if all(run.exit_code is not None for run in runs) or time.monotonic() > deadline:
            return runs
        time.sleep(0.05)


def _records(path):
    """A .wandb file is a LevelDB log of protobuf records."""
    from wandb.proto.wandb_internal_pb2 import Record

    data, position, pending = path.read_bytes(), FILE_HEADER, b""
    while position + CHUNK_HEADER <= len(data):
        if (room := BLOCK - position % BLOCK) < CHUNK_HEADER:
            position += room
            continue
        _, length, kind = struct.unpack_from("<IHB", data, position)
        position += CHUNK_HEADER + length
        pending += data[position - length : position]
        if kind in (WHOLE, LAST) and position <= len(data):
            yield Record.FromString(pending)
            pending = b""


def _values(items):
    values = {}
    for item in items:
        *parents, last = item.nested_key or [item.key]
        node = values
        for parent in parents:
            node = node.setdefault(parent, {})
        node[last] = json.loads(item.value_json)
    return values


def _read(path):
    run = OfflineRun(path.parent)
    for record in _records(path):
        match record.WhichOneof("record_type"):
            case "run":
                run.id, run.name = record.run.run_id, record.run.display_name
                run.project, run.entity = record.run.project, record.run.entity
                run.group, run.job_type = record.run.run_group, record.run.job_type
                run.tags, run.notes = list(record.run.tags), record.run.notes
                run.config |= _values(record.run.config.update)
            case "config":
                run.config |= _values(record.config.update)
            case "summary":
                run.summary |= _values(record.summary.update)
            case "history":
                run.history.append(_values(record.history.item))
            case "artifact":
                stored = record.artifact
                files = {entry.path: entry.local_path for entry in stored.manifest.contents}
                run.artifacts.append({"name": stored.name, "type": stored.type, "files": files})
            case "exit":
                run.exit_code = record.exit.exit_code
    return run
