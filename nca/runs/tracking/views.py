"""The saved views of a wandb project, built on the names that runs log."""

from typing import Any

import wandb_workspaces.reports.v2 as panels
import wandb_workspaces.workspaces as ws

_WORST, _PAPER = "threshold/worst", "threshold/paper"
_MINUS, _PLUS = "threshold/erasure_sync_minus", "threshold/erasure_sync_plus"
_STEP = "trainer/global_step"
_TASK_PICTURES = ("history", "walls", "robustness", "phase_diagram", "plog", "mean_field")
_COLUMNS = [
    f"summary:{name}"
    for name in (
        "verdict/sync",
        "verdict/async",
        _WORST,
        _PAPER,
        "perturbation",
        "monotone",
        "rule/id",
        "provenance/commit",
    )
]


def views(entity: str, project: str) -> list[ws.Workspace]:
    """The views Sweeps, Memories and Evaluations of `entity`/`project`, not yet saved."""

    def view(name: str, sections: list[ws.Section], **runs: Any) -> ws.Workspace:
        return ws.Workspace(
            entity=entity,
            project=project,
            name=name,
            sections=sections,
            runset_settings=ws.RunsetSettings(pinned_columns=list(_COLUMNS), **runs),
        )

    best_first = [ws.Ordering(ws.Summary(_WORST), ascending=False)]
    return [
        view(
            "Sweeps",
            [_checks(), _training(), _thresholds()],
            filters=[ws.Metric("JobType") == "train"],
            groupby=[ws.Metric("Group")],
        ),
        view(
            "Memories",
            [_thresholds(), _pictures("history"), _checks(), _training()],
            filters=[ws.Summary("memory/sync") == True],  # noqa: E712 (a filter, not a test)
            order=best_first,
        ),
        view(
            "Evaluations",
            [_pictures(*_TASK_PICTURES), _batches()],
            filters=[ws.Metric("JobType") == "evaluate"],
            groupby=[ws.Config("task/name")],
        ),
    ]


def _curve(title: str, *names: str, log_y: bool = False) -> panels.LinePlot:
    return panels.LinePlot(title=title, x=_STEP, y=[*names], log_y=log_y)


def _training() -> ws.Section:
    curves = [
        _curve("Loss", "train/loss", log_y=True),
        _curve("Norm of the gradient", "train/gradient_norm", log_y=True),
        _curve("Learning rate", "train/learning_rate", log_y=True),
        _curve("Steps of a rollout", "train/rollout_steps"),
    ]
    return ws.Section(name="Training", panels=[*curves], is_open=True)


def _checks() -> ws.Section:
    curves = [
        _curve("Threshold so far", "val/threshold"),
        _curve("Entries of the table that changed since the last check", "val/changed_entries"),
        _curve("Is it a memory yet?", "val/memory", "train/undecided"),
        _curve("Is it monotone?", "train/monotone"),
    ]
    island = panels.MediaBrowser(title="An island under the rule so far", media_keys=["val/island"])
    return ws.Section(name="Checks during training", panels=[*curves, island], is_open=True)


def _thresholds() -> ws.Section:
    both = panels.ScatterPlot(
        title="Erasure thresholds at the two full biases",
        x=panels.SummaryMetric(_MINUS),
        y=panels.SummaryMetric(_PLUS),
    )
    worst = panels.BarPlot(
        title="Thresholds under the worst noise, and the paper's at its worst bias",
        metrics=[panels.SummaryMetric(_WORST), panels.SummaryMetric(_PAPER)],
    )
    return ws.Section(name="Thresholds", panels=[both, worst], is_open=True)


def _pictures(*names: str) -> ws.Section:
    shown = [panels.MediaBrowser(title=name, media_keys=[f"pictures/{name}"]) for name in names]
    return ws.Section(name="Pictures", panels=[*shown], is_open=True)


def _batches() -> ws.Section:
    table = panels.WeavePanelSummaryTable(table_name="tables/rules")
    return ws.Section(name="Batches", panels=[table], is_open=True)
