"""The manual's tables of config keys, against YAML's own reading of the files."""

from pathlib import Path

import pytest
import yaml

from nca.runs.commands.help import with_defaults
from nca.runs.results import flatten
from scripts.config_tables import MARK, config_files, keys, on_page_markdown, section

ROOT = Path(__file__).resolve().parents[1]
PAGE = (ROOT / "docs/configuration.md").read_text(encoding="utf-8")
FILES = [path for patterns in MARK.findall(PAGE) for path in config_files(patterns)]


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_table_has_every_key_with_its_value_and_a_meaning(path):
    text = with_defaults(path.read_text(encoding="utf-8"))
    rows = list(keys(text.splitlines(), []))
    settings = {
        key: value
        for key, value in flatten(yaml.safe_load(text), ".").items()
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
    assert "<!-- keys" not in on_page_markdown(PAGE)
