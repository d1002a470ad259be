"""task=paper: Table I, Figures 1 to 3, and each of the paper's claims beside our figure."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from evaluation.sampling.lists import listed
from evaluation.tasks.findings import Context, Findings
from evaluation.tasks.remarks import with_pooled_seeds
from evaluation.tasks.reproduction import census, exact, figure1, figure2, figure3, table1, verdicts
from evaluation.tasks.reproduction.claims import OUTCOMES, Claim, claims_table, markdown_table
from evaluation.tasks.reproduction.study import PRESETS, Study, authors_memories, read_trainings
from nca.errors import InputError, require_choice
from nca.progress import part

PARTS = {
    "exact": exact.run,
    "verdicts": verdicts.run,
    "census": census.run,
    "table1": table1.run,
    "figure1": figure1.run,
    "figure2": figure2.run,
    "figure3": figure3.run,
}
CLAIMS_NAME = "claims.md"
_TALLIED = {
    "agrees": "in agreement",
    "partly": "in partial agreement",
    "differs": "different",
    "undecided": "undecided",
    "skipped": "skipped",
}


def measure_alone(
    context: Context,
    *,
    preset: str,
    parts: Sequence[str],
    authors: str | None,
    sweep: str | None = None,
) -> Findings:
    """Check the paper's claims.

    Args:
        context: The seed, the engine and the folder of counts.
        preset: The effort, "full" or "quick".
        parts: The names of the `PARTS` to remake.
        authors: The path of the authors' ca_rules.json, or None to skip the claims that need it.
        sweep: The path of a training sweep or of a file of its rules, or None to skip the census.

    Returns:
        The claims, with their tables and figures.
    """
    require_choice("preset", preset, PRESETS)
    asked = listed("parts", parts, "[exact,table1]")
    for name in asked:
        require_choice("parts", name, PARTS)
    learned = [] if authors is None else authors_memories(authors)
    if sweep is not None and "census" not in asked:
        raise InputError("task.sweep is read only by the part census; add census to task.parts")
    trainings = None if sweep is None else read_trainings(sweep)
    chosen = [name for name in PARTS if name in asked]

    claims: list[Claim] = []
    rows, sections = [], []
    tables: dict[str, Any] = {}
    figures: dict[str, Any] = {}
    seeds: set[int] = set()
    for index, name in enumerate(chosen):
        progress = part(context.progress, index, len(chosen))
        study = Study(
            PRESETS[preset],
            learned,
            context.seed,
            context.engine,
            context.counts,
            progress,
            sweep=trainings,
        )
        found = PARTS[name](study)
        progress(1.0)
        seeds |= study.pooled_seeds
        claims += found.claims
        rows += [{"part": name, **asdict(claim)} for claim in found.claims]
        sections.append(f"## {name}\n\n{claims_table(found.claims)}")
        if found.details:
            sections.append(found.details)
        tables |= found.tables
        figures |= found.figures
    numbers: dict[str, Any] = {"preset": preset, "claims": rows}
    if "census_shares" in tables:
        numbers["census"] = tables["census_shares"]
    if "table1" in tables:
        numbers["table1"] = tables["table1"]
        thresholds = markdown_table(table1.side_by_side(tables["table1"]))
        sections.append(f"## Thresholds in percent\n\n{thresholds}")
    page = "\n".join([f"# The paper's claims ({preset} preset, seed {context.seed})\n", *sections])
    tables["claims"] = rows
    findings = Findings(
        {"paper": numbers}, _console_lines(claims), tables, figures, {CLAIMS_NAME: page.encode()}
    )
    return with_pooled_seeds(findings, seeds)


def _console_lines(claims: Sequence[Claim]) -> list[str]:
    counts = Counter(claim.outcome for claim in claims)
    tally = ", ".join(f"{counts[word]} {_TALLIED[word]}" for word in OUTCOMES if counts[word])
    others = sorted(
        (claim for claim in claims if claim.outcome != "agrees"),
        key=lambda claim: OUTCOMES.index(claim.outcome),
    )
    return [
        f"The paper's claims beside our figures: {tally}. All are in {CLAIMS_NAME}.",
        *(f"{one.outcome.title()}. The paper: {one.paper}. Here: {one.ours}." for one in others),
    ]
