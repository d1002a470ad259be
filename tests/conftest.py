import json
from pathlib import Path

import pytest
from hypothesis import settings

from nca import Rule

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def authors_file():
    path = Path(__file__).resolve().parents[2] / "shared" / "data" / "ca_rules.json"
    if not path.exists():
        pytest.skip("the authors' rule file is not beside the checkout")
    return path


@pytest.fixture(scope="session")
def authors_rules(authors_file):
    entries = json.loads(authors_file.read_text())
    return {name: Rule.parse(entry["code"]) for name, entry in entries.items()}
