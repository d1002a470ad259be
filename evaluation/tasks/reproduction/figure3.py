"""Figure 3: robustness to mutations, and Hamming distances among memories."""

from dataclasses import asdict

from evaluation.analysis.landscape import Landscape, landscape
from evaluation.analysis.mutations import Mutations, mutations
from evaluation.report.figures.landscape import draw_distances, draw_mutations
from evaluation.report.figures.style import new_figure
from evaluation.tasks.reproduction.claims import Claim, Part, matches, outcome
from evaluation.tasks.reproduction.study import NEEDS_AUTHORS, Study, task_keys
from nca.rules import catalogue

_NAMES = "ABCD"
_HALF_FLIPS = _RADIUS = 50
_BUBBLE_CLAIM = f"The learned memories lie in a bubble of Hamming radius about {_RADIUS}"
_SEPARATION_CLAIM = "The learned memories are distinctly separated from the majority votes"


def run(study: Study) -> Part:
    """Make Figure 3, and check its claims."""
    curves = {}
    for step, name in enumerate(_NAMES):
        rule = catalogue()[name]
        with study.sampling(rule, step, len(_NAMES)) as sampling:
            curves[name] = mutations(rule, **study.effort.mutations, **sampling)
    found = landscape(study.authors or [catalogue()[name] for name in "BCD"])
    figure, axes = new_figure(1, 2)
    draw_mutations(axes[0, 0], curves)
    draw_distances(axes[0, 1], found.raw)
    whose = "the authors' 37 memories" if study.authors else "B, C and D only"
    axes[0, 1].set_title(f"learned: {whose}", fontsize=10)
    robust = {name: curves[name] for name in "ABC"}
    claims = [
        Claim(
            f"A, B and C need about {_HALF_FLIPS} mutations or more to bring P_mem below 1/2",
            "; ".join(f"{name}: {curve}" for name, curve in robust.items()),
            outcome(*map(_is_robust, robust.values())),
            f"rule=A task=mutations{task_keys(study.effort.mutations)}",
        )
    ]
    skipped = [
        Claim(statement, NEEDS_AUTHORS, "skipped")
        for statement in (_BUBBLE_CLAIM, _SEPARATION_CLAIM)
    ]
    claims += _distances(found) if study.authors else skipped
    rows = [{"name": name, **asdict(at)} for name, curve in curves.items() for at in curve.points]
    return Part(claims, {"mutations": rows}, {"figure3": figure})


def _is_robust(curve: Mutations) -> bool | None:
    if curve.half is not None and curve.half >= _HALF_FLIPS:
        return True
    return matches(_HALF_FLIPS, 10, curve.half, curve.half_error)


def _distances(found: Landscape) -> list[Claim]:
    within, across = found.raw["learned-learned"], found.raw["learned-majority"]
    among_own = [
        min(rule.distance(other) for other in found.learned if other != rule)
        < min(map(rule.distance, found.majority))
        for rule in found.learned
    ]
    command = "rule=ca_rules.json task=landscape"
    return [
        Claim(
            _BUBBLE_CLAIM,
            f"distances between two of them: {within}",
            outcome(matches(_RADIUS, 10, within.numbers()["median"], 0)),
            command,
        ),
        Claim(
            _SEPARATION_CLAIM,
            f"distances to the votes: {across}; {sum(among_own)} of {len(among_own)} are nearer "
            "to another learned rule than to any vote",
            outcome(*among_own),
            command,
        ),
    ]
