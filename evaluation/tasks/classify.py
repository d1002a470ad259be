"""task=classify: a rule's properties, and whether it is a memory."""

import numpy as np

from evaluation.tasks.dispatch import accepts_perturbation
from evaluation.tasks.findings import Context, Findings
from evaluation.verdict.decision import Verdict, classify
from evaluation.verdict.linear_erasure import Effort
from nca.rules import AnyRule, NamedRule, Rule
from nca.rules.catalogue import voting_set
from nca.rules.composite import kind_of
from nca.rules.neighbourhood import index_states


@accepts_perturbation
def measure(
    named: NamedRule,
    context: Context,
    *,
    patience: float = Effort.patience,
    min_p: float = Effort.min_p,
    max_side: int | None = Effort.max_side,
) -> Findings:
    """The verdict on one rule; `Effort` explains the keys."""
    verdict = classify(
        named.rule,
        seed=context.seed,
        engine=context.engine,
        progress=context.progress,
        effort=Effort(patience, min_p, max_side),
        perturbation=context.perturbation,
    )
    return verdict_findings(named.rule, verdict)


def verdict_findings(rule: AnyRule, verdict: Verdict, *, brief: bool = False) -> Findings:
    """A verdict's numbers, and its lines: the answer, the evidence, and the rule's properties.

    If `brief`, the lines give no evidence for a plain memory.
    """
    lines = [verdict.headline(), *verdict.lines(brief=brief), *_properties(rule)]
    return Findings(verdict.numbers(), lines)


def _properties(rule: AnyRule) -> list[str]:
    """A sentence on what kind of rule this is, and then any two blocks that break monotonicity."""
    if not (isinstance(rule, Rule) and rule.code.plain):
        needs_code = not rule.code.plain and rule.codewords != tuple(range(rule.states))
        code = f", with the codewords {list(rule.codewords)}" if needs_code else ""
        return [f"It is {kind_of(rule)}{code}."]
    radius = f" within radius {rule.radius}" if rule.radius > 1 else ""
    facts = [f"depends on {len(rule.support())} of {len(rule.offsets)} cells{radius}"]
    facts.append("is monotone" if rule.monotone else "is not monotone")
    facts.append("is self-dual" if rule.self_dual else "is not self-dual")
    if rule.channels > 1:
        facts.append(f"has {rule.channels} channels")
    elif rule.monotone and rule.self_dual and voting_set(rule):
        facts.append("is a majority vote")
    sentence = f"The rule {', '.join(facts[:-1])} and {facts[-1]}."
    if rule.monotone or not (violation := rule.monotonicity_violation()):
        return [sentence]
    return [f"{sentence} Here, raising a spin lowers the output:", *_two_blocks(rule, *violation)]


def _two_blocks(rule: Rule, low: int, high: int) -> list[str]:
    """The blocks of two entries side by side, with their outputs. +x is right, and +y is up.

    Brackets mark the cell in which they differ. A state of several channels shows all its spins.
    """

    def spins(state: int) -> str:
        return "".join("−+"[state >> channel & 1] for channel in range(rule.channels))

    entries, steps = np.array([low, high]), range(-rule.radius, rule.radius + 1)
    blocks = index_states(entries, rule.states, len(rule.offsets))
    raised = rule.offsets[int(np.argmax(blocks[0] != blocks[1]))]
    lines = ["  "] * len(steps)
    for block, output in zip(blocks, rule.outputs(entries), strict=True):
        cells = {cell: f" {spins(state)} " for cell, state in zip(rule.offsets, block, strict=True)}
        cells[raised] = f"[{cells[raised].strip()}]"
        unread, gives = f" {'·' * rule.channels} ", f" gives {spins(output)}    "
        for row, y in enumerate(reversed(steps)):
            lines[row] += "".join(cells.get((x, y), unread) for x in steps)
            lines[row] += gives if y == 0 else " " * len(gives)
    return [line.rstrip() for line in lines]
