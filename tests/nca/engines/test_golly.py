"""Noiseless runs against Golly, which shares no code with the project."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from nca import Rule, simulate
from nca.rules.formats import golly

pytestmark = pytest.mark.skipif(not shutil.which("bgolly"), reason="bgolly is not installed")


def run_golly(folder, pattern, steps):
    """Live cells after `steps` generations, as [x, y] with y up, cropped as Golly saves them."""
    (folder / "start.rle").write_text(pattern)
    command = ["bgolly", "-q", "-q", "-m", str(steps), "-o", "end.rle", "start.rle"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=60)
    lines = [line for line in (folder / "end.rle").read_text().splitlines() if line[0] not in "#x"]
    drawn = re.sub(r"(\d+)(.)", lambda run: run[2] * int(run[1]), "".join(lines).rstrip("!"))
    rows = drawn.split("$")
    width = max(map(len, rows))
    return np.array([[cell == "o" for cell in row.ljust(width)] for row in rows[::-1]]).T


def cropped(live):
    xs, ys = np.nonzero(live)
    return live[xs.min() : xs.max() + 1, ys.min() : ys.max() + 1]


def random_rule(first, last):
    table = np.random.default_rng(0).integers(2, size=512)
    table[[0, -1]] = first, last
    return Rule(table)


RULES = {
    **{name: Rule.parse(name) for name in ("B", "C", "D", "grower", "toom", "C'")},
    **{f"random {first}…{last}": random_rule(first, last) for first in (0, 1) for last in (0, 1)},
}


@pytest.mark.parametrize("engine", ["reference", "cpu"])
@pytest.mark.parametrize(("shape", "steps"), [((40, 27), 3), ((33, 70), 4)])
@pytest.mark.parametrize("name", RULES)
def test_every_cell_equals_gollys(tmp_path, name, shape, steps, engine):
    rule = RULES[name]
    start = np.random.default_rng(1).choice([-1, 1], shape)
    live = simulate(rule, start, steps, engine=engine)[0] == golly.live_spin(rule, steps)
    assert 0.02 < live.mean() < 0.98
    assert np.array_equal(run_golly(tmp_path, golly.pattern(rule, start), steps), cropped(live))


@pytest.mark.parametrize(
    "text",
    [
        "B36/S23",
        "S23/B36",
        "23/36",
        "B2/S34H",
        "B13/S012V",
        "MAPYpTBOQ",
        "MAPFgFoF2gXgH5oF4B+gH4A6A",
    ],
)
def test_rule_strings_mean_what_they_mean_in_golly(tmp_path, text):
    rule = Rule.parse(text)
    start = np.random.default_rng(2).choice([-1, 1], (30, 21))
    pattern = golly.pattern(rule, start).replace(golly.map_string(rule), text)
    live = simulate(rule, start, 12, engine="reference")[0] > 0
    assert np.array_equal(run_golly(tmp_path, pattern, 12), cropped(live))
