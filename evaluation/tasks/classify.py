"""task=classify: a rule's properties, and whether it is a memory."""

from evaluation.tasks.findings import Context, Findings
from evaluation.verdict.decision import Verdict, classify
from evaluation.verdict.linear_erasure import Effort
from nca.rules import AnyRule, NamedRule, Rule
from nca.rules.catalogue import voting_set
from nca.rules.composite import kind_of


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
    )
    return verdict_findings(named.rule, verdict)


def verdict_findings(rule: AnyRule, verdict: Verdict) -> Findings:
    """A verdict's numbers, and its lines after one on the rule's properties."""
    return Findings(verdict.numbers(), [_properties(rule), *verdict.lines()])


def _properties(rule: AnyRule) -> str:
    code = f", with the codewords {list(rule.codewords)}" * (not rule.code.plain)
    if not (isinstance(rule, Rule) and rule.code.plain):
        return f"The rule is {kind_of(rule)}{code}."
    facts = [f"depends on {len(rule.support())} of 9 cells"]
    if violation := rule.monotonicity_violation():
        facts.append("is not monotone (entry {} is above entry {})".format(*violation))
    else:
        facts.append("is monotone")
    facts.append("is self-dual" if rule.self_dual else "is not self-dual")
    if rule.channels > 1:
        facts.append(f"has {rule.channels} channels")
    elif voting_set(rule):
        facts.append("is a majority vote")
    return f"The rule {', '.join(facts[:-1])} and {facts[-1]}."
