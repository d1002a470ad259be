"""The report: one HTML file, made from a result, that opens with no server and no network."""

import base64
import hashlib
import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader

from evaluation.report import wording
from evaluation.report.attachments import Attachments, link
from evaluation.report.leaderboard import leaderboard
from evaluation.report.script_data import script_data
from nca.atomic import write_text
from nca.runs.headline import blinking_period
from nca.runs.overview import REPORT_NAME

STYLES = ("page", "tables", "viewer")
# They share one scope, and each uses only those before it.
SCRIPTS = (
    "dom",
    "noise",
    "automaton",
    "lattice",
    "plot",
    "trace",
    "pane",
    "editor",
    "viewer",
    "leaderboard",
    "losses",
    "landscape",
    "main",
)


def write_report(folder: Path, result: Mapping[str, Any]) -> Path:
    """Write report.html into `folder`, where the files that `result` lists are."""
    folder = Path(folder)
    rules: list[Mapping[str, Any]] = [
        {**entry, "name": entry.get("name") or f"rule {number}"}
        for number, entry in enumerate(result.get("rules") or (), start=1)
    ]
    title = wording.title(result, rules)
    board = leaderboard(rules)
    attachments = Attachments(folder)
    shared_files = attachments.gather(result.get("files") or ())
    # Best first, so that those rules get the room for pictures and tables in a very large page.
    rules = [row.entry for row in board.rows]
    data = script_data(folder, rules, result.get("landscape") or {})
    script = _joined("scripts", SCRIPTS, "js")
    template = _environment().get_template("page.html")
    page = template.render(
        result=result,
        title=title,
        rules=rules,
        board=board,
        shared_files=shared_files,
        rule_files=[attachments.gather(entry.get("files") or ()) for entry in rules],
        config=json.dumps(result.get("config") or {}, indent=2, ensure_ascii=False, default=str),
        data=data,
        style=_joined("styles", STYLES, "css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    path = folder / REPORT_NAME
    write_text(path, page)
    return path


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("evaluation.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(
        wording=wording, link=link, blinking_period=blinking_period, report_name=REPORT_NAME
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


@cache
def _joined(folder: str, names: tuple[str, ...], suffix: str) -> str:
    root = files("evaluation.report").joinpath(folder)
    return "\n".join(root.joinpath(f"{name}.{suffix}").read_text("utf-8") for name in names)
