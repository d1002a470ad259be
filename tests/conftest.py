import json
from pathlib import Path

import pytest
from hypothesis import settings

from nca import Rule
from tests.offline_wandb import isolated_environment
from tests.skips import what_is_missing

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_terminal_summary(terminalreporter):
    reasons = [str(report.longrepr[-1]) for report in terminalreporter.stats.get("skipped", ())]
    for line in what_is_missing(reasons):
        terminalreporter.write_line(line)


@pytest.fixture(scope="session", autouse=True)
def no_wandb_login(tmp_path_factory):
    """A developer's own login must never send a test's runs to a server."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("WANDB_API_KEY", "WANDB_IDENTITY_TOKEN_FILE", "WANDB_MODE"):
            patch.delenv(name, raising=False)
        for name, value in isolated_environment(tmp_path_factory.mktemp("wandb")).items():
            patch.setenv(name, value)
        yield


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
