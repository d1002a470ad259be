"""The claims about which rules are memories, and under which updates."""

from collections import Counter
from collections.abc import Sequence

from evaluation.tasks.reproduction.claims import Claim, Part, outcome
from evaluation.tasks.reproduction.study import NEEDS_AUTHORS, Study
from evaluation.verdict.decision import Decision, decide
from nca import Rule
from nca.engines import UPDATES
from nca.progress import Progress, part

_STABILIZED = "noise-stabilized"
# The claim, its rules, and what it expects under synchronous and asynchronous updates.
_STATEMENTS = (
    ("A, B and C are memories under both update schemes", ("A", "B", "C"), (True, True)),
    ("D is a memory only with noise, under both schemes", ("D",), (_STABILIZED, _STABILIZED)),
    ("Destabilized Toom is a memory under both schemes", ("destabilized_toom",), (True, True)),
    ("Shifted Toom is a memory only under synchronous updates", ("shifted_toom",), (True, False)),
    (
        "The primed rules are memories only under asynchronous updates",
        ("A′", "B′", "C′", "D′"),
        (False, True),
    ),
)


def run(study: Study) -> Part:
    """Judge the paper's rules, and check what it says of them."""
    claims = []
    for index, stated in enumerate(_STATEMENTS):
        claims.append(_claim_about_named_rules(study, *stated))
        study.progress((index + 1) / len(_STATEMENTS) / 2)
    return Part([*claims, _claim_about_learned_rules(study, part(study.progress, 1, 2))])


def _claim_about_named_rules(
    study: Study, statement: str, names: Sequence[str], expected: Sequence[object]
) -> Claim:
    checks: list[bool | None] = []
    alike: dict[str, list[str]] = {}
    for name in names:
        found = [decide(Rule.parse(name), update=update, **study.chance) for update in UPDATES]
        checks += map(_holds, found, expected)
        words = ", ".join(
            f"{u} {_verdict_text(one)}" for u, one in zip(UPDATES, found, strict=True)
        )
        alike.setdefault(words, []).append(name)
    ours = "; ".join(f"{', '.join(rules)}: {words}" for words, rules in alike.items())
    return Claim(statement, ours, outcome(*checks), f"rule={names[0]} task=classify")


def _holds(decision: Decision, expected: object) -> bool | None:
    if decision.memory is None:
        return None
    return decision.window is not None if expected == _STABILIZED else decision.memory == expected


def _verdict_text(decision: Decision) -> str:
    if decision.window:
        return _STABILIZED
    return {True: "memory", False: "no memory", None: "undecided"}[decision.memory]


def _claim_about_learned_rules(study: Study, progress: Progress) -> Claim:
    statement = "All 37 learned rules are memories, and stay so under asynchronous updates"
    if not study.authors:
        return Claim(statement, NEEDS_AUTHORS, "skipped")
    found: dict[str, list[Decision]] = {update: [] for update in UPDATES}
    for index, rule in enumerate(study.authors):
        for update, decisions in found.items():
            decisions.append(decide(rule, update=update, **study.chance))
        progress((index + 1) / len(study.authors))
    tallies = {
        update: Counter(map(_verdict_text, found[update])).most_common() for update in UPDATES
    }
    ours = "; ".join(
        f"{update}: {', '.join(f'{count} {word}' for word, count in tally)}"
        for update, tally in tallies.items()
    )
    checks = [decision.memory for decisions in found.values() for decision in decisions]
    return Claim(statement, ours, outcome(*checks), "rule=ca_rules.json task=classify")
