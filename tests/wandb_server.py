"""A small stand-in for wandb's server, on loopback, which refuses or hangs on cue.

It answers what the real client asks while it logs or syncs a run, and keeps what it is sent.
"""

import gzip
import json
import re
import threading
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

HANG, DROP = "hang", "drop"
API_KEY = "0" * 40
_ARTIFACT = {
    **dict.fromkeys(["description", "metadata", "historyStep", "commitHash", "updatedAt"]),
    **dict.fromkeys(["versionIndex", "ttlDurationSeconds", "size", "fileCount"], 1),
    **dict.fromkeys(["digest", "createdAt"], ""),
    **{"tags": [], "aliases": [], "state": "COMMITTED", "ttlIsInherited": True},
    **{"artifactSequence": {"name": "rule", "project": None}, "artifactType": {"name": "rule"}},
}


@dataclass
class StoredRun:
    details: dict = field(default_factory=dict)  # what UpsertBucket was told, as displayName
    lines: dict = field(default_factory=dict)  # the history by offset; a later line replaces one
    summary: dict = field(default_factory=dict)
    exit_code: int | None = None
    produced: set = field(default_factory=set)  # names of artifacts
    used: set = field(default_factory=set)

    def logged(self, key):
        return [row[key] for _, row in sorted(self.lines.items()) if key in row]


class WandbServer(ThreadingHTTPServer):
    """`fail(fault, pattern)` gives a status, HANG or DROP to the requests whose name matches.

    A request's name is its GraphQL operation, `file_stream` or `upload`.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.runs, self.requests = defaultdict(StoredRun), []
        self.closed = threading.Event()
        self.fail(None)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def fail(self, fault, pattern=""):
        self.fault, self.pattern = fault, pattern

    def close(self):
        self.closed.set()
        self.shutdown()
        self.server_close()

    def stream(self, run_id, sent):
        run = self.runs[run_id]
        files = sent.get("files", {})
        if history := files.get("wandb-history.jsonl"):
            run.lines |= enumerate(map(json.loads, history["content"]), history["offset"])
        if summary := files.get("wandb-summary.json"):
            run.summary = json.loads(summary["content"][-1])
        if sent.get("complete"):
            run.exit_code = sent.get("exitcode", 0)
        return {"exitcode": None, "limits": {}}

    def answer(self, operation, given):
        given = given | given.get("input", {})
        upload = {"uploadUrl": f"{self.url}/upload", "uploadHeaders": []}
        match operation:
            case "Viewer":
                who = {"id": "me", "entity": "me", "username": "me", "teams": {"edges": []}}
                return {"viewer": who}
            case "RunResumeStatus":
                return {"model": {"bucket": self._resumed(given["name"])}}
            case "UpsertBucket":
                details = self.runs[name := given["name"] or given["id"]].details
                details |= {key: value for key, value in given.items() if value}
                owner = {"name": details.get("entity", "me")}
                project = {"name": details["project"], "entity": owner}
                bucket = {"id": name, "name": name, "displayName": details.get("displayName")}
                return {"upsertBucket": {"bucket": bucket | {"project": project}}}
            case "ArtifactType":
                return {"project": None}
            case "CreateRunFiles":
                files = [upload | {"name": name} for name in given["files"]]
                return {"createRunFiles": {"uploadHeaders": [], "files": files}}
            case "CreateArtifact":
                name = given["artifactCollectionName"]
                if given.get("runName"):
                    self.runs[given["runName"]].produced.add(name)
                # As for files that the server has already, so that none need be uploaded.
                artifact = {"id": name, "state": "COMMITTED", "artifactSequence": {}}
                return {"createArtifact": {"artifact": artifact}}
            case "ArtifactByID":
                return {"artifact": _ARTIFACT | {"id": given["id"]}}
            case "UseArtifact":
                self.runs[given["runName"]].used.add(given["artifactID"])
                return {"useArtifact": {"artifact": {"id": given["artifactID"]}}}
        return {}

    def _resumed(self, run_id):
        if run_id not in self.runs:
            return None
        run = self.runs[run_id]
        tail = [json.dumps(run.lines[max(run.lines)])] if run.lines else []
        return {
            "id": run_id,
            "name": run_id,
            "historyLineCount": len(run.lines),
            "historyTail": json.dumps(tail),
            "summaryMetrics": json.dumps(run.summary),
            "config": run.details.get("config", "{}"),
            "wandbConfig": '{"t": 1}',
            "logLineCount": 0,
            "eventsLineCount": 0,
            "eventsTail": "[]",
        }


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server, body = self.server, self.rfile.read(int(self.headers["Content-Length"] or 0))
        if self.headers["Content-Encoding"] == "gzip":
            body = gzip.decompress(body)
        *_, run_id, name = self.path.split("/")
        sent = json.loads(body) if name in ("graphql", "file_stream") else {}
        if name == "graphql":
            name = re.search(r"(?:query|mutation)\s+(\w+)", sent["query"])[1]
        server.requests.append(name)
        fault = server.fault if re.search(server.pattern, name) else None
        if fault == HANG:
            server.closed.wait()
        elif fault == DROP:
            pass
        elif fault:
            self._reply(fault, {"errors": [{"message": f"refused with {fault} on cue"}]})
        elif name == "file_stream":
            self._reply(200, server.stream(run_id, sent))
        else:
            self._reply(200, {"data": server.answer(name, sent.get("variables") or {})})

    do_PUT = do_POST

    def _reply(self, status, content):
        body = json.dumps(content).encode()
        with suppress(ConnectionError):
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass
