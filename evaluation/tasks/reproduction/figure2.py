"""Figure 2: the synchronicity transitions of the primed rules."""

from dataclasses import asdict

from evaluation.analysis.synchronicity import patterns, synchronicity
from evaluation.report.figures.synchronicity import patterns_figure
from evaluation.tasks.reproduction.claims import Claim, Part, outcome
from evaluation.tasks.reproduction.study import Study, task_keys
from nca.rules import catalogue

_NAMES = "ABCD"
# Whether patterns persist is read this far above α_c, and after this many steps.
_ALPHA_ABOVE, _LATE_STEP = 0.05, 2000


def run(study: Study) -> Part:
    """Make Figure 2, and check its claims."""
    panels, rows, left = {}, [], {}
    for step, name in enumerate(_NAMES):
        rule, label = catalogue()[name].primed(), f"{name}′"
        with study.sampling(rule, step, len(_NAMES)) as sampling:
            found = synchronicity(rule, **study.effort.synchronicity, **sampling)
        panels[label] = found, patterns(rule, found.pattern_rates(), **study.chance)
        rows += [{"name": label, **asdict(point)} for point in found.points]
        if found.alpha_c is not None:
            [(_, late)] = patterns(
                rule, [found.alpha_c + _ALPHA_ABOVE], steps=_LATE_STEP, **study.chance
            )
            left[label] = float((late < 0).mean())
    command = f"rule={{}} task=synchronicity{task_keys(study.effort.synchronicity)}".format
    shares = ", ".join(f"{label} {share:.1%}" for label, share in left.items())
    claims = [
        Claim(
            "Each primed rule has a transition at an intermediate update rate α_c",
            "; ".join(f"{label}: {found}" for label, (found, _) in panels.items()),
            outcome(*(found.alpha_c is not None for found, _ in panels.values())),
            command("A"),
        ),
        Claim(
            "Above α_c, A′, B′ and C′ reach all +1, while patterns persist under D′",
            f"spins still −1 after {_LATE_STEP} steps at α_c + {_ALPHA_ABOVE}, "
            f"in one run: {shares}",
            outcome(*((left[n] > 0) == (n == "D′") if n in left else None for n in panels)),
            f"{command('D')} task.pattern_steps={_LATE_STEP}",
        ),
    ]
    return Part(claims, {"synchronicity": rows}, {"figure2": patterns_figure(panels)})
