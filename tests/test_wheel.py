"""The project as a stranger gets it: built, installed outside the checkout, and run from afar."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from nca.runs.results.provenance import STAMP
from tests.test_docs import run_page

ROOT = Path(__file__).resolve().parents[1]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_package_is_declared():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    found = {
        ".".join(path.parent.relative_to(ROOT).parts)
        for top in ("nca", "evaluation")
        for path in (ROOT / top).rglob("*.py")
    }
    assert set(settings["tool"]["setuptools"]["packages"]) == found | {"nca.conf"}


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone") / "project"
    run("git", "clone", ROOT, folder)
    return folder


@pytest.fixture(scope="module")
def wheel(clone, tmp_path_factory):
    """Built from the source archive, so that a file missing there is missed here."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, clone)
    assert len(list(folder.glob("*.tar.gz"))) == 1
    return next(folder.glob("*.whl"))


@pytest.mark.slow
def test_the_wheel_holds_every_file_and_no_stray_top_level_name(wheel, clone):
    names = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    tracked = run("git", "ls-files", "nca", "evaluation", "conf", cwd=clone).splitlines()
    expected = {f"nca/{name}" if name.startswith("conf/") else name for name in tracked}
    assert names == expected | {STAMP}


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_knows_its_commit(source, wheel, clone, tmp_path):
    target = wheel if source == "wheel" else f"git+{clone.as_uri()}"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile", "-t", tmp_path, target)
    program = "import json, nca.runs.results.provenance as p; print(json.dumps(p.provenance()))"
    installed, checkout = (
        json.loads(run(sys.executable, "-c", program, cwd=folder)) for folder in (tmp_path, clone)
    )
    assert installed == checkout
    assert installed["commit"] == run("git", "rev-parse", "HEAD", cwd=clone).strip()
    assert installed["dirty"] is False and (tmp_path / STAMP).exists()


def read_only(folder):
    """The start of a command under which `folder` cannot be written, even by root."""
    run("chmod", "-R", "a-w", folder)
    if os.geteuid() != 0:
        return []
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_commands_work(source, wheel, clone, tmp_path):
    venv, work = tmp_path / "venv", tmp_path / "mes règles à tester"
    run(sys.executable, "-m", "venv", venv)
    target = wheel if source == "wheel" else f"git+{clone.as_uri()}"
    run(venv / "bin/pip", "install", "--no-compile", "-c", ROOT / "constraints.txt", target)
    work.mkdir()
    start = read_only(venv) if source == "wheel" else []
    if source == "wheel":
        assert subprocess.run([*start, "touch", venv / "probe"], capture_output=True).returncode

    def result(folder, command, *arguments):
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
        run(*start, venv / "bin" / command, *arguments, cwd=work, env=environment)
        path = min((work / "outputs" / folder).rglob("result.json"), key=lambda p: len(p.parts))
        assert path.with_name("report.html").exists()
        return json.loads(path.read_text(encoding="utf-8"))

    assert result("train", "nca-train", "recipe=discrete")["rules"][0]["memory"]["sync"] is True
    sweep = result("sweeps", "nca-train", "recipe=discrete", "seed=range(2)", "-m")
    assert sweep["census"]["runs"] == 2
    assert len(result("evaluate", "nca-evaluate", "rule=C")["rules"][0]["thresholds"]) == 6
    if source == "wheel":
        run_page(ROOT / "docs/own_parts.md", work, venv / "bin")
        (comparison,) = (work / "outputs/sweeps").glob("*experiment*/result.json")
        assert len(json.loads(comparison.read_text(encoding="utf-8"))["rules"]) == 8
    run("chmod", "-R", "u+w", venv)
    shutil.rmtree(venv)  # gigabytes


@pytest.mark.slow
def test_make_run_sets_itself_up_and_finds_a_memory(tmp_path):
    run("git", "clone", ROOT, tmp_path / "project")
    output = run("make", "run", cwd=tmp_path / "project")
    assert "Rule seed 0: A memory" in output
    assert list((tmp_path / "project" / "outputs").rglob("report.html"))
    shutil.rmtree(tmp_path / "project" / ".venv")
