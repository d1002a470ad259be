"""Golly's command line as the judge of what a rule means."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from nca.rules.neighbourhood import OFFSETS

needs_bgolly = pytest.mark.skipif(not shutil.which("bgolly"), reason="bgolly is not installed")

ALGORITHMS = ("HashLife", "QuickLife", "Generations", "Larger than Life", "JvN", "RuleLoader")
_SIDE = 96


def run(pattern, output, steps=0, *, rules=None, algorithms=ALGORITHMS):
    """Run with the first algorithm that takes the pattern, as Golly's window does; return it."""
    for algorithm in algorithms:
        output.unlink(missing_ok=True)
        options = ["-a", algorithm, "-s", f"{rules or pattern.parent}/", "-m", str(steps)]
        command = ["bgolly", "-q", "-q", *options, "-o", output, pattern]
        if subprocess.run(command, capture_output=True, timeout=120).returncode == 0:
            return algorithm
    return None


def _rle(rule, live):
    rows = "$\n".join("".join("bo"[cell] for cell in row) for row in live.tolist())
    return f"#CXRLE Pos={-_SIDE // 2},{-_SIDE // 2}\nx = 0, y = 0, rule = {rule}\n{rows}!\n"


def _drawn(text):
    body = "".join(line for line in text.splitlines() if line[0] not in "#x").rstrip("!")
    rows = re.sub(r"(\d+)(.)", lambda run: run[2] * int(run[1]), body).split("$")
    return np.array([[cell in "oA" for cell in row.ljust(max(map(len, rows)))] for row in rows])


def _cropped(live):
    rows, columns = np.nonzero(live)
    return live[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]


def _indices(live, offsets=OFFSETS):
    """The table's index at each cell of live[row, column], where rows run downwards."""
    return sum(np.roll(live, (y, -x), (0, 1)) << k for k, (x, y) in enumerate(offsets))


def agrees(rule, written, folder, rules=None):
    """Whether Golly's step under the rule `written` is `rule`'s, in all 512 neighbourhoods.

    A wider rule is tried on a lattice whose density goes from 0 to 1, so that all counts occur.
    """
    rng = np.random.default_rng(0)
    live = np.pad(rng.integers(2, size=(_SIDE, _SIDE)), 2)
    assert len(np.unique(_indices(live))) == 512
    if rule.radius > 1:
        density = np.linspace(-0.1, 1.1, _SIDE)
        live = np.pad((rng.random((_SIDE, _SIDE)) < density).astype(int), 2 * rule.radius)
    expected = rule.outputs(_indices(live, rule.offsets))
    if rule.radius == 1 and rule.table[0]:
        # Golly shows the negative of a live background, from the start if that background lasts.
        expected = 1 - rule.table[_indices(1 - live if rule.table[-1] else live)]
    (folder / "probe.rle").write_text(_rle(written.partition(":")[0], live))
    algorithms = ALGORITHMS[1:]  # HashLife takes no rule with B0, and is slow on a random start.
    assert run(folder / "probe.rle", folder / "next.rle", 1, rules=rules, algorithms=algorithms)
    found = _drawn((folder / "next.rle").read_text())
    return np.array_equal(found, _cropped(expected)) if expected.any() else not found.any()


def has_state(state, written, folder, rules=None):
    """Whether Golly lets a cell have this state, from 1 to 255, under the rule `written`."""
    high, low = divmod(state - 1, 24)
    cell = (chr(ord("o") + high) if high else "") + chr(ord("A") + low)
    (folder / "probe.rle").write_text(f"x = 1, y = 1, rule = {written}\n{cell}!\n")
    return run(folder / "probe.rle", folder / "next.rle", rules=rules) is not None
