"""The report: one HTML file, made from a result, that opens with no server and no network.

It is put together from templates/, styles/ and the plain scripts in scripts/, with no build step.
Text from a result always goes in as text, never as markup.

tests/evaluation/report/ opens pages in Chromium and, as `extended` tests, in Firefox, and skips a
browser that is not on the path. It holds the viewer's steps against the reference engine, and works
the controls. Touch, the clipboard, playing unasked and perturbations are tested in Chromium alone.
"""

import base64
import hashlib
import json
import os
from functools import cache
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader

from evaluation.report import wording
from evaluation.report.attachments import Attachments, link
from evaluation.report.leaderboard import leaderboard
from evaluation.report.script_data import script_data
from evaluation.report.script_rules import viewer_controls
from nca.atomic import write_text
from nca.runs.ownership import PLAN_NAME
from nca.runs.results import Entry, Result
from nca.runs.results.columns import blinking_period
from nca.runs.results.overview import REPORT_NAME
from nca.runs.results.ranking import INDEPENDENT_NOISE, perturbation_of, perturbations_in

_DEEPEST_RUN = 4  # folders below its sweep's
STYLES = ("page", "tables", "viewer")
# They share one scope, and each uses only those before it.
SCRIPTS = (
    "dom",
    "local_rules",
    "automaton",
    "lattice",
    "perturbations",
    "plot",
    "pane",
    "editor",
    "viewer",
    "leaderboard",
    "losses",
    "landscape",
    "main",
)


def write_report(folder: Path, result: Result, *, sweep: Path | None = None) -> Path:
    """Write report.html, the page that shows a result and plays its rules.

    Args:
        folder: Where the page goes, and where the files that `result` lists are.
        result: What result.json holds. Any key may be absent.
        sweep: The folder of the sweep that this run belongs to, for a link to its report. That of
            a training run is found without being given.

    Returns:
        The page's path.
    """
    folder = Path(folder)
    if sweep is None and result.get("kind") == "training":
        sweep = _sweep_around(folder)
    rules: list[Entry] = [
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
        sweep_link=sweep and link(Path(os.path.relpath(sweep, folder)).as_posix(), REPORT_NAME),
        shared_files=shared_files,
        rule_files=[attachments.gather(entry.get("files") or ()) for entry in rules],
        config=json.dumps(result.get("config") or {}, indent=2, ensure_ascii=False, default=str),
        data=data,
        own_perturbations=_own_perturbations(rules),
        style=_joined("styles", STYLES, "css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    path = folder / REPORT_NAME
    write_text(path, page)
    return path


def _own_perturbations(rules: list[Entry]) -> list[str]:
    """The names of the users' own perturbations, which the viewer cannot run."""
    named = ((words, entry) for entry in rules for words in perturbations_in([entry]))
    return sorted({words for words, entry in named if viewer_controls(words, entry) is None})


def _sweep_around(folder: Path) -> Path | None:
    """The nearest folder above a run's that holds the plan of a sweep."""
    parents = folder.absolute().parents[:_DEEPEST_RUN]
    return next((parent for parent in parents if (parent / PLAN_NAME).is_file()), None)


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
        wording=wording,
        link=link,
        blinking_period=blinking_period,
        perturbation_of=perturbation_of,
        perturbations_in=perturbations_in,
        viewer_controls=viewer_controls,
        independent_noise=INDEPENDENT_NOISE,
        report_name=REPORT_NAME,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


@cache
def _joined(folder: str, names: tuple[str, ...], suffix: str) -> str:
    root = files("evaluation.report").joinpath(folder)
    return "\n".join(root.joinpath(f"{name}.{suffix}").read_text("utf-8") for name in names)
