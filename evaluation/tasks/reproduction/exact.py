"""The claims that need no random numbers: Theorem 1, properties of tables, and mean field."""

from fractions import Fraction

from evaluation.analysis.mean_field import mean_field
from evaluation.tasks.reproduction.claims import Claim, Part, outcome
from evaluation.tasks.reproduction.study import NEEDS_AUTHORS, Study
from evaluation.verdict.majority import COUNTEREXAMPLE, block_votes, vote, voters_text
from evaluation.verdict.permanent_islands import permanent_islands
from nca.rules import OFFSETS, catalogue, majority
from nca.rules.catalogue import voting_set

_VOTERS_OF_A = ((-1, 0), (0, -1), (0, 1), (1, 0), (1, 1))
_MEAN_FIELD_P_C = {3: Fraction(1, 3), 5: Fraction(7, 15), 7: Fraction(19, 35)}
# (a, b, c) of the printed term (a + b·p)/c · m² of F_eff.
_SQUARE_TERMS = {"B": (107, -75, 64), "C": (423, -295, 256), "D": (843, -587, 512)}


def run(study: Study) -> Part:
    """Check the exact claims."""
    return Part([*_votes(), *_tables(study), *_mean_field(study)])


def _votes() -> list[Claim]:
    votes, wide = block_votes(), vote(COUNTEREXAMPLE)
    eroders = sum(each.erosion.erodes for each in votes)
    exceptions = sum(not each.follows_theorem for each in votes)
    voters = catalogue()["A"].support()
    mirrored = {(-x, y) for x, y in voters} == set(_VOTERS_OF_A)
    return [
        Claim(
            "Theorem 1: a vote in the 3×3 block is a memory exactly when it has no C_π symmetry",
            f"{eroders} of the {len(votes)} votes erode; {exceptions} exceptions",
            outcome(exceptions == 0),
            "task=majority",
        ),
        Claim(
            "A vote of radius 2 has no C_π symmetry and yet does not erode",
            f"it has {'a' if wide.centre else 'no'} centre of symmetry, and {wide.erosion}",
            outcome(wide.centre is None and not wide.erosion.erodes),
            "task=majority",
        ),
        Claim(
            f"A votes on {voters_text(_VOTERS_OF_A)}",
            f"its printed string votes on {voters_text(voters)}"
            + (", the mirror image in x" if mirrored else ""),
            outcome(set(voters) == set(_VOTERS_OF_A)),
        ),
    ]


def _tables(study: Study) -> list[Claim]:
    claims = []
    rules = {name: catalogue()[name] for name in "BC"}
    for name, rule in rules.items():
        pair = rule.monotonicity_violation()
        ours = f"it is not: entry {pair[0]} is 1 and entry {pair[1]} is 0" if pair else "it is"
        command = f"rule={name} task=classify"
        claims.append(Claim(f"{name} is monotone", ours, outcome(pair is None), command))
    images = [len({*rule.symmetries(), *rule.dual().symmetries()}) for rule in rules.values()]
    claims.append(
        Claim(
            "B and C have no symmetry",
            "of 16 images under rotation, reflection and spin flip, {} and {} differ".format(
                *images
            ),
            outcome(*(count == 16 for count in images)),
        )
    )
    islands = permanent_islands(catalogue()["D"], engine=study.engine)
    fixed = [island for island in islands if island.sign == -1 and island.period == 1]
    claims.append(
        Claim(
            "At p=0, small islands of −1 never go under D",
            f"{len(fixed)} such islands, from {fixed[0].cells.sum()} spins up" if fixed else "none",
            outcome(bool(fixed)),
            "rule=D task=history",
        )
    )
    statement = (
        "Of the 37 learned memories none is a vote, none is symmetric, and all but 6 are monotone"
    )
    if not study.authors:
        return [*claims, Claim(statement, NEEDS_AUTHORS, "skipped")]
    votes = sum(voting_set(rule) is not None for rule in study.authors)
    symmetric = sum(rule.self_dual for rule in study.authors)
    others = sum(not rule.monotone for rule in study.authors)
    ours = f"{votes} votes, {symmetric} symmetric, {others} not monotone"
    checks = votes == 0, symmetric == 0, others == 6
    return [*claims, Claim(statement, ours, outcome(*checks), "rule=ca_rules.json task=classify")]


def _mean_field(study: Study) -> list[Claim]:
    command = "rule={} task=mean_field".format
    votes = {n: mean_field(majority(OFFSETS[:n])) for n in _MEAN_FIELD_P_C}
    edges = {n: 1 - 1 / theory.coefficients[1] for n, theory in votes.items()}
    theories = {name: mean_field(catalogue()[name]) for name in _SQUARE_TERMS}
    claims = [
        Claim(
            f"Mean-field p_c of votes of 3, 5, 7: {', '.join(map(str, _MEAN_FIELD_P_C.values()))}",
            ", ".join(map(str, edges.values())),
            outcome(edges == _MEAN_FIELD_P_C),
            command("A"),
        )
    ]
    for name, (constant, slope, denominator) in _SQUARE_TERMS.items():
        a, b = (denominator * value for value in theories[name].free_energy_terms()[2])
        claims.append(
            Claim(
                f"F_{name} has the term {_term(constant, slope, denominator)}",
                f"the paper's own definition gives {_term(a, b, denominator)}",
                outcome((a, b) == (constant, slope)),
                command(name),
            )
        )
    found = {name: theory.p_c for name, theory in theories.items()}
    claims += [
        Claim(
            "Mean field misses the ordered phase of B, C and D",
            "at η=0 " + ", ".join(f"{name} {_order(p_c)}" for name, p_c in found.items()),
            outcome(*(p_c is None for p_c in found.values())),
            command("B"),
        ),
        Claim(
            "F_D has several minima below p ≈ 0.88 at η=0",
            f"within −1..1, D {_order(found['D'])}",
            outcome(round(found["D"] or 0, 2) == 0.88),
            command("D"),
        ),
    ]
    statement = "Almost none of the learned memories is stable in mean field"
    if not study.authors:
        return [*claims, Claim(statement, NEEDS_AUTHORS, "skipped")]
    ordered = sum(mean_field(rule).p_c is not None for rule in study.authors)
    ours = f"{ordered} of {len(study.authors)} order at η=0"
    few = ordered <= len(study.authors) / 10
    return [*claims, Claim(statement, ours, outcome(few), command("ca_rules.json"))]


def _term(constant: Fraction | int, slope: Fraction | int, denominator: int) -> str:
    sign = "+" if slope > 0 else "−"
    return f"({constant} {sign} {abs(slope)}p)/{denominator} · m²".replace("-", "−")


def _order(p_c: float | None) -> str:
    return "never orders" if p_c is None else f"orders below p={p_c:.3f}"
