"""The baselines must do the work that they are timed on."""

import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from benchmarks.baselines import numpy_shifts, plain_c, torch_convolution
from nca import Rule, simulate
from nca.rules.neighbourhood import moore

pytestmark = pytest.mark.skipif(shutil.which("cc") is None, reason="no C compiler")
BASELINES = [plain_c, numpy_shifts, torch_convolution]
START = np.random.default_rng(0).choice([-1, 1], (16, 16))


@pytest.mark.parametrize("baseline", BASELINES)
def test_a_baseline_equals_the_reference_without_noise(baseline):
    rule = Rule(np.random.default_rng(1).integers(0, 2, 512))
    expected = simulate(rule, START, 5, replicas=2, engine="reference")
    assert (baseline(rule, START, 5, p=0, replicas=2) == expected).all()


@pytest.mark.parametrize(
    ("baseline", "update"),
    [*((one, "sync") for one in BASELINES), (partial(plain_c, update="async"), "async")],
)
def test_a_baseline_has_the_noise_of_the_reference(baseline, update):
    rule, noise = Rule.parse("C"), {"p": 0.3, "replicas": 400}
    theirs = baseline(rule, START, 3, **noise).mean(axis=(1, 2))
    ours = simulate(rule, START, 3, update=update, engine="reference", **noise).mean(axis=(1, 2))
    assert abs(theirs.mean() - ours.mean()) < 4 * np.sqrt((theirs.var() + ours.var()) / 400)


@pytest.mark.extended
@pytest.mark.parametrize("update", ["sync", "async"])
def test_plain_c_runs_a_wide_table_as_the_reference_does(update):
    """The rule copies one far cell unless two others are both set, so their places matter."""
    few = Rule([0, 1, 0, 1, 0, 1, 1, 0], offsets=[(-2, 1), (1, -2), (2, 2)])
    rule, options = few.on(moore(2)), {"update": update, "replicas": 600}
    theirs = plain_c(rule, START, 1, p=0.1, **options).mean(axis=0)
    ours = simulate(few, START, 1, p=0.1, engine="reference", **options).mean(axis=0)
    assert np.abs(theirs - ours).max() < 4.5 * np.sqrt(2 / 600)
    if update == "sync":
        exact = simulate(few, START, 3, engine="reference")
        assert np.array_equal(plain_c(rule, START, 3, p=0, replicas=1), exact)


@pytest.mark.slow
def test_the_command_prints_its_table():
    root = Path(__file__).resolve().parents[1]
    command = [sys.executable, "-m", "benchmarks", "--quick"]
    printed = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout
    for row in (
        "plain C",
        "NumPy",
        "PyTorch",
        "2048×2048",
        "mix(A,C)",
        "5×5 table",
        "two threads",
        "recipe=paper",
    ):
        assert row in printed
