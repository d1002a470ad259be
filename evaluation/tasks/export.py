"""task=export: rules in the forms that other programs read."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from evaluation.tasks.findings import Context, Findings
from nca import Ensemble, InputError, Rule, Simulation
from nca.engines.islands import SHAPES, island
from nca.errors import require_choice, require_integer, shown
from nca.rules import NamedRule
from nca.rules.composite import require_binary_table
from nca.rules.formats import golly
from nca.rules.formats.authors import authors_json
from nca.rules.named import file_stems

MAX_SIZE = 1024
MAX_COUNTS = 1_000_000
MAX_SITE_UPDATES = 10**10


def _tables(rules: Sequence[NamedRule]) -> list[tuple[str, Rule]]:
    """Those of the rules that can be written as 512 entries. It is an error if none can."""
    tables, refusals = [], []
    for named in rules:
        try:
            table = require_binary_table(named.rule, f"exporting {shown(named.name)}")
            tables.append((named.name, table))
        except InputError as refusal:
            refusals.append(refusal)
    if not tables:
        raise refusals[0]
    return tables


def _start(start: str, size: int, seed: int) -> NDArray[np.int8]:
    if start == "random":
        return np.random.default_rng(seed).choice(np.array([-1, 1], np.int8), (size, size))
    return island(size, start, size**2 / 4)


def _populations(rule: Rule, spins: NDArray[np.int8], steps: int, engine: str) -> list[int]:
    """The live cells that Golly counts in generations 0 to `steps`."""
    trace = Simulation([Ensemble(rule, spins, 0.0, 0.0, 1, 0)], engine=engine).trace(steps)
    return [
        round(spins.size * (1 + golly.live_spin(rule, generation) * magnetization) / 2)
        for generation, magnetization in enumerate([spins.mean(), *trace[:, 0]])
    ]


def measure_set(
    rules: Sequence[NamedRule], context: Context, *, size: int, start: str, steps: int
) -> Findings:
    """The rules as digits, MAP strings, the authors' JSON and Golly patterns.

    Each pattern is a torus of side `size` that holds `start`, an island's shape or "random". Its
    live cells are counted for `steps` generations, to be compared with Golly's counts.
    """
    require_integer("task.size", size, 4, MAX_SIZE)
    require_choice("task.start", start, [*SHAPES, "random"])
    require_integer("task.steps", steps, 1, MAX_COUNTS)
    tables = _tables(rules)
    if len(tables) * steps > MAX_COUNTS or len(tables) * steps * size**2 > MAX_SITE_UPDATES:
        raise InputError(
            f"counting {steps:,} generations of {size}×{size} for {len(tables):,} rule(s) is past "
            "the limit; lower task.steps or task.size"
        )
    spins = _start(start, size, context.seed)
    patterns = [f"{stem}.rle" for stem in file_stems(name for name, _ in tables)]
    texts = {
        "digits.txt": "".join(f"{rule}\n" for _, rule in tables),
        "map.txt": "".join(f"{golly.map_string(rule)}\n" for _, rule in tables),
        "ca_rules.json": authors_json(tables),
    }
    listed, counts = [], []
    for (name, rule), pattern in zip(tables, patterns, strict=True):
        texts[pattern] = golly.pattern(rule, spins)
        listed.append({"name": name, "rule": rule, "pattern": pattern})
        counts += [
            {"name": name, "generation": generation, "population": population}
            for generation, population in enumerate(
                _populations(rule, spins, steps, context.engine)
            )
        ]
    lines = [
        f"Exported {len(tables):,} rule{'s' * (len(tables) > 1)} to digits.txt, map.txt, "
        "ca_rules.json, exported.csv and Golly patterns (.rle).",
        f"`bgolly -m {steps} {patterns[0]}` prints the counts in populations.csv.",
    ]
    exported = {name for name, _ in tables}
    if others := [named.name for named in rules if named.name not in exported]:
        lines.append(
            f"Left out, as these formats hold one binary table: {len(others):,} of the rules, "
            f"first {shown(others[0])}."
        )
    if len(tables) == 1:
        lines = [texts["digits.txt"].strip(), texts["map.txt"].strip(), *lines]
    return Findings(
        lines=lines,
        tables={"exported": listed, "populations": counts},
        files={name: text.encode() for name, text in texts.items()},
    )
