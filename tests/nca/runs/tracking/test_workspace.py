"""nca-workspace, up to the request that it would send. A stand-in takes the place of the API."""

import json
from types import SimpleNamespace

import pytest
import wandb

from nca.runs.tracking import workspace
from nca.runs.tracking.records import summary
from tests.running import captured, evaluate

pytest.importorskip("wandb_workspaces")


@pytest.fixture(autouse=True)
def api(monkeypatch):
    def execute_graphql(query, variables):
        if api.failure:
            raise api.failure
        api.sent.append(variables)
        return {"upsertView": {"view": {"name": variables["name"], "id": "1"}}}

    service = SimpleNamespace(execute_graphql=execute_graphql, app_url="https://wandb.invalid/")
    api = SimpleNamespace(default_entity="me", _service_api=service, sent=[], failure=None)
    monkeypatch.setattr(wandb, "Api", lambda: api)
    monkeypatch.setattr(workspace, "login_standing", lambda: "online")
    return api


def test_three_views_are_saved_in_the_project(api):
    outcome = captured(workspace.main, ["--project", "mine"])
    sent = [(view["entityName"], view["projectName"], view["displayName"]) for view in api.sent]
    assert sent == [("me", "mine", name) for name in ("Sweeps", "Memories", "Evaluations")]
    assert outcome.out.count("https://wandb.invalid/me/mine?nw=") == 3


def test_wandbs_variables_choose_the_project(api, monkeypatch):
    monkeypatch.setenv("WANDB_PROJECT", "theirs")
    monkeypatch.setenv("WANDB_ENTITY", "team")
    captured(workspace.main, [])
    assert {(view["entityName"], view["projectName"]) for view in api.sent} == {("team", "theirs")}


def test_the_views_use_the_names_that_runs_log(api):
    captured(workspace.main, [])
    sweeps, memories, _ = (json.loads(view["spec"])["section"]["runSets"][0] for view in api.sent)
    logged = summary(evaluate("rule=C").result)
    assert sweeps["grouping"] == [{"section": "run", "name": "group"}]
    (condition,) = memories["filters"]["filters"]
    assert logged[condition["key"]["name"]] == condition["value"]
    (order,) = memories["sort"]["keys"]
    assert (logged[order["key"]["name"]], order["ascending"]) == (0.07, False)
    columns = [name.removeprefix("summary:") for name in memories["runFeed"]["columnOrder"][1:]]
    assert columns
    assert set(columns) <= set(logged)


def test_a_dry_run_sends_nothing(api):
    assert "Memories: Thresholds" in captured(workspace.main, ["--dry-run"]).out
    assert api.sent == []


@pytest.mark.parametrize(
    ("name", "stand_in", "cure"),
    [
        ("login_standing", lambda: "no login", "wandb login"),
        ("login_standing", lambda: "offline", "WANDB_MODE"),
        ("find_spec", lambda name: None, "memory-nca[workspace]"),
    ],
)
def test_what_is_missing_is_named(name, stand_in, cure, api, monkeypatch):
    monkeypatch.setattr(workspace, name, stand_in)
    assert cure in captured(workspace.main, []).refusal
    assert api.sent == []


def test_a_refusal_by_the_server_is_one_line(api):
    api.failure = RuntimeError("project\nnot found")
    assert "project not found" in captured(workspace.main, []).refusal
