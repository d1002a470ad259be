"""The generated pages of the manual: they are current, and agree with YAML's own reading."""

import re
from pathlib import Path

import pytest
import yaml

from nca.runs.commands.help import with_defaults
from nca.runs.results import flatten
from scripts.config_tables import config_files, keys, section
from scripts.public_interface import EXPORTING_MODULES
from scripts.reference_pages import GENERATED, PAGES, filled, with_whole_docstrings

ROOT = Path(__file__).resolve().parents[1]
CONFIGURATION, REFERENCE = (page.read_text(encoding="utf-8") for page in PAGES)
FILES = [path for part in GENERATED.finditer(CONFIGURATION) for path in config_files(part[3])]


@pytest.mark.parametrize("page", [CONFIGURATION, REFERENCE], ids=["configuration", "reference"])
def test_a_generated_page_is_current(page):
    assert filled(page) == page, "run: python -m scripts.reference_pages"


def test_the_reference_lists_every_public_module_and_the_site_shows_whole_docstrings():
    assert {part[3] for part in GENERATED.finditer(REFERENCE)} == {*EXPORTING_MODULES, "elsewhere"}
    built = with_whole_docstrings(REFERENCE)
    assert "::: nca.engines.simulation.simulate\n" in built and "](../" not in built


def test_the_reference_lists_every_function_and_class_that_the_docs_import():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md"), ROOT / "docs/tutorial.ipynb"]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    lines = re.findall(r"from (?:nca|evaluation)[\w.]* import ([\w, ]+)", text)
    imported = {name.split()[0] for line in lines for name in line.split(",")}
    listed = set(re.findall(r"(\w+)`\*\*\]", REFERENCE))
    assert "simulate" in imported
    assert {name for name in imported - listed if not name.isupper()} == set()


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_table_has_every_key_with_its_value_and_a_meaning(path):
    text = with_defaults(path.read_text(encoding="utf-8"))
    rows = [row for row in keys(text.splitlines(), []) if row[0]]
    settings = {
        key: value
        for key, value in flatten(yaml.safe_load(text) or {}, ".").items()
        if key.rpartition(".")[2] not in ("_target_", "name", "defaults")
    }
    assert {key: yaml.safe_load(value) for key, value, _ in rows} == settings
    assert [key for key, _, meaning in rows if not meaning] == []


def test_the_page_shows_every_group_that_a_user_chooses_from():
    groups = {path.name for path in (ROOT / "conf").iterdir() if any(path.glob("*.yaml"))}
    assert groups <= {path.parent.name for path in FILES}


def test_keys_are_named_as_they_are_typed():
    assert "| `task.eta` | `0.0` |" in section(*config_files("task/threshold.yaml"))
    assert "| `pool.batch` | `8` |" in section(*config_files("recipe/paper.yaml"))
