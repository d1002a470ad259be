"""What the tasks share whose samples are kept as counts."""

from collections.abc import Collection
from dataclasses import replace

from evaluation.tasks.findings import Findings


def with_pooled_seeds(findings: Findings, seeds: Collection[int]) -> Findings:
    """The findings, saying whose samples they rest on; `seeds` is `Counts.pooled_seeds`."""
    if not seeds:
        return findings
    listed = sorted(seeds)
    shown = ", ".join(map(str, listed[:10])) + ", …" * (len(listed) > 10)
    line = f"Samples of {len(listed)} seeds are pooled ({shown}); counts=null pools none."
    lines = [*findings.lines, *[line] * (len(listed) > 1)]
    return replace(findings, numbers={**findings.numbers, "pooled_seeds": listed}, lines=lines)
