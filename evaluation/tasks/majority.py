"""task=majority: Theorem 1 on every voting set of the 3×3 block, and one set of any radius."""

from collections.abc import Sequence

from evaluation.report.figures.majority import block_votes_figure, vote_figure
from evaluation.tasks.findings import Context, Findings
from evaluation.verdict.majority import block_votes, vote


def measure_alone(context: Context, *, offsets: Sequence[Sequence[int]]) -> Findings:
    """The exact test of every vote in the block, and of the vote of `offsets`."""
    chosen = vote(offsets)
    votes = block_votes()
    context.progress(1.0)
    eroders = sum(each.erosion.erodes for each in votes)
    exceptions = sum(not each.follows_theorem for each in votes)
    numbers = {
        "voting_sets": len(votes),
        "eroders": eroders,
        "exceptions": exceptions,
        "chosen": {
            "voters": [list(voter) for voter in chosen.voters],
            "symmetric": chosen.centre is not None,
            "certificate": chosen.erosion.numbers(),
        },
    }
    symmetry = f"C_π symmetry about {chosen.centre}" if chosen.centre else "no C_π symmetry"
    lines = [
        f"{eroders} of the {len(votes)} odd voting sets of the 3×3 block erode, with {exceptions} "
        "exceptions to Theorem 1 (a vote erodes exactly when it has no C_π symmetry).",
        f"The vote of {chosen} has {symmetry}. It {chosen.erosion}.",
    ]
    rows = [
        {
            "voters": str(each),
            "symmetric": each.centre is not None,
            "erodes": each.erosion.erodes,
            "certificate": str(each.erosion),
        }
        for each in votes
    ]
    figures = {"majority": block_votes_figure(votes), "voting_set": vote_figure(chosen)}
    return Findings({"majority": numbers}, lines, {"majority": rows}, figures)
