"""task=walls: the speeds of flat walls, the margins of islands, and the name of the mechanism."""

from dataclasses import asdict
from typing import Any

from evaluation.report.figures.walls import turn_figure, walls_figure
from evaluation.tasks.dispatch import accepts_perturbation
from evaluation.tasks.findings import Context, Findings
from evaluation.thresholds.walls import WallEstimate
from evaluation.walls.margin import seen_from
from evaluation.walls.mechanism import normal_text
from evaluation.walls.shapes import island_shapes
from evaluation.walls.speeds import SIGNS, Walls, wall_speeds
from nca.rules import NamedRule

_FAULTS_NAMED = 6


@accepts_perturbation
def measure(
    named: NamedRule,
    context: Context,
    *,
    p: float,
    eta: float,
    update: str,
    alpha: float,
    order: int | None,
    rounds: int | None,
) -> Findings:
    """The walls of one rule under one noise; conf/task/walls.yaml explains the keys."""
    shared: dict[str, Any] = {"seed": context.seed, "engine": context.engine}
    shared["perturbation"] = context.perturbation
    walls = wall_speeds(
        named.rule,
        p=p,
        eta=eta,
        update=update,
        alpha=alpha,
        order=order,
        rounds=rounds,
        progress=context.progress,
        **shared,
    )
    shapes = {sign: island_shapes(named.rule, walls, sign, **shared) for sign in SIGNS}
    numbers = walls.numbers()
    rows = [
        {"a": row["normal"][0], "b": row["normal"][1]} | {k: row[k] for k in row if k != "normal"}
        for row in numbers["speeds"]
    ]
    figure = walls_figure(named.name, walls, shapes)
    return Findings({"walls": numbers}, wall_lines(walls), {"walls": rows}, {"walls": figure})


def wall_lines(walls: Walls) -> list[str]:
    """The mechanism in one sentence, and then the evidence for it."""
    kind = "Exact speeds" if walls.steps is None else f"Speeds over {walls.steps:,} steps"
    lines = [str(walls), f"{kind} of walls in {len(walls.walls)} directions ({walls.under})."]
    for sign, mechanism in walls.mechanisms.items():
        if mechanism.margin is None:
            continue
        lines.append(f"Margin of {walls.island(sign)}: {mechanism.margin} sites a step")
        if mechanism.margin.shrinks:
            seen = {wall.normal: wall for wall in seen_from(SIGNS[sign], walls.walls)}
            speeds = [
                f"{seen[normal].speed_text()} along {normal_text(normal)}"
                for normal in mechanism.margin.normals
            ]
            lines[-1] += f", from the speeds {', '.join(speeds)}"
    for fault in dict.fromkeys(walls.faults):
        lost = [normal_text(wall.normal) for wall in walls.walls if wall.fault == fault]
        named = ", ".join(lost[:_FAULTS_NAMED]) + ", …" * (len(lost) > _FAULTS_NAMED)
        lines.append(
            f"In {len(lost)} directions the wall does not stay a wall, as {fault}: {named}"
        )
    return lines


def threshold_findings(name: str, estimate: WallEstimate) -> Findings:
    """What task=threshold reports of a threshold by walls, for the rule called `name`."""
    threshold, numbers = estimate.threshold, {"thresholds": [asdict(estimate.threshold)]}
    heading = f"Threshold by walls ({threshold.update}, {threshold.under}): {threshold}"
    if threshold.p_c is None:
        return Findings(numbers, [heading])
    turn, rows = estimate.turns[-1], estimate.rows()
    parts = (turn.sampling_error, turn.time_error, turn.direction_error)
    sampling, time, directions = (f"{100 * error:.2f}" for error in parts)
    lines = [
        heading,
        f"Its error has {sampling} points from sampling, {time} from the finite time of "
        f"{turn.steps:,} steps, and {directions} from the finite set of directions.",
    ]
    if not turn.fault:
        normals = ", ".join(normal_text(normal) for normal in rows[-1]["binding"])
        island = turn.walls.island(turn.sign)
        lines.append(f"Above it, islands of {island} outgrow the walls with the normals {normals}.")
    if threshold.note:
        lines.append(f"{threshold.note[0].upper()}{threshold.note[1:]}.")
    figures = {"wall_threshold": turn_figure(name, estimate)}
    return Findings(numbers | {"wall_threshold": rows}, lines, {"wall_threshold": rows}, figures)
