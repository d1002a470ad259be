"""Runs every bash and Python block of the README and the docs, a page in a folder of its own.

An HTML comment on the line before a block changes how it is run:

    <!-- test: key=value … -->   these overrides make each of the block's commands small
    <!-- run by: where -->       another test or CI runs it
    <!-- untested: reason -->    it needs a cluster, a GPU or a login
"""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from itertools import zip_longest
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_COMMANDS = [page for page in PAGES if "```" in page.read_text(encoding="utf-8")]
BLOCK = re.compile(
    r"(?:^<!-- (test|run by|untested): ([^\n]*?) -->\n+)?^```(bash|python)\n(.*?)^```", re.M | re.S
)
COMMAND = re.compile(r"^(python (train|evaluate)\.py|nca-(train|evaluate))\b.*", re.M)


def reduced(script, overrides):
    keys = {word.partition("=")[0] for word in overrides}

    def small(command):
        words = shlex.split(command[0], comments=True)
        return shlex.join([w for w in words if w.partition("=")[0] not in keys] + overrides)

    return COMMAND.sub(small, script.replace("\\\n", " ")) if overrides else script


def test_overrides_replace_and_join_those_of_a_command():
    script = "python train.py 'seed=range(9)' \\\n -m  # many\nls\n"
    assert reduced(script, ["seed=1", "a=2"]) == "python train.py -m seed=1 a=2\nls\n"


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_table_of_packages_has_the_layers_of_the_import_contract_in_order():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    packages = re.findall(r"^\| `((?:nca|evaluation)\.\w+)` \|", page, re.M)
    assert packages == contracts["contracts"][0]["layers"][::-1]


def run_page(page, folder, programs, *, small=False):
    """Run a page's blocks in `folder` with the Python of `programs`, as written unless `small`."""
    path = f"{programs}{os.pathsep}{os.environ['PATH']}"
    python = ""  # a block may use the names of those before it
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    blocks = [block for block in blocks if block[0] not in ("run by", "untested")]
    for (_, words, language, code), following in zip_longest(blocks, blocks[1:]):
        if language == "python":
            python += code
            if following and following[2] == "python":
                continue  # it runs together with that one
            command = [programs / "python", "-c", python]
        else:
            script = reduced(code, shlex.split(words)) if small else code
            command = ["bash", "-euo", "pipefail", "-c", script]
        done = subprocess.run(
            command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: page.name)
def test_the_commands_run(page, tmp_path):
    for name in ("train.py", "evaluate.py", "benchmarks", "scripts"):
        (tmp_path / name).symlink_to(ROOT / name)
    run_page(page, tmp_path, Path(sys.executable).parent, small=True)
