"""Relations that must hold between measurements of random rules, whatever their true values are.

A case's number fixes its measurement, its rule and its relation, so `-k "case017"` runs it alone.
The first cases are the quick sample, and `-m slow` runs the others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import hypot

import numpy as np
import pytest

from evaluation import decide, erasure_threshold, failure_curves, lifetimes, worst_noise_threshold
from evaluation.sampling.intervals import Z
from evaluation.sampling.ladder import spread_over
from evaluation.thresholds.memory_gate import CONFLICT, reconciled
from nca import Rule
from nca.rules import AnyRule, CompositeRule, cycle, mix
from nca.rules.composite import dual_of
from tests.random_rules import KINDS, each_table, renamed, resting

CASES, QUICK_CASES = 240, 16
# Of some 200 comparisons, one lies this many standard errors off in about one run of 80.
ERRORS = 4
SMALL_LATTICES = {"sizes": [32, 64], "groups": 3}


@dataclass(frozen=True)
class Twin:
    """A rule that must measure as the original does, once the noise is translated."""

    rule: AnyRule
    bias: int = 1  # the factor on η
    names: tuple[int, ...] = ()  # of the original's states, if they were renamed
    steps: int = 1  # for each step of the original

    def noise(self, p):
        return spread_over(p, self.steps)


def turned(rule, rng):
    which = rng.integers(1, 8)
    return Twin(each_table(rule, lambda table: table.symmetries()[which]))


def with_other_names(rule, rng):
    names = [(1, 2, 0), (2, 0, 1), (0, 2, 1), (1, 0, 2)][rng.integers(4)]
    return Twin(renamed(rule, names), names=names)


def at_rest(rule, rng):
    steps = int(rng.integers(2, 17))
    return Twin(resting(rule, steps), steps=steps)


# Each relation, and the kinds of rule that it applies to.
RELATIONS: dict[str, tuple[Callable, list[str]]] = {
    "rest": (at_rest, ["table", "table", "blinking", "mix", "code"]),
    "turn": (turned, [*KINDS]),
    "dual": (lambda rule, _: Twin(dual_of(rule), bias=-1), [*KINDS]),
    "names": (with_other_names, ["code"]),
    "twice": (lambda rule, _: Twin(cycle(rule, rule)), [*KINDS]),
    "coin": (lambda rule, _: Twin(mix(rule, rule)), ["table", "blinking", "code"]),
    "seed": (lambda rule, _: Twin(rule), [*KINDS]),
}


def check_verdict(rule, twin, scheme, rng):
    ours, theirs = (decide(one, seed=seed, **scheme) for seed, one in enumerate([rule, twin.rule]))
    print(ours, ours.reason, theirs, theirs.reason, sep="\n")
    assert {ours.memory, theirs.memory} != {True, False}
    if ours.method == "exact":
        assert (theirs.method, theirs.memory) == ("exact", ours.memory)
    if ours.memory is not None and not ours.window:
        threshold = worst_noise_threshold(rule, **SMALL_LATTICES, **scheme)
        print(threshold.in_full())
        if ours.memory:
            assert CONFLICT not in reconciled(threshold, ours).note or threshold.p_c is None
        else:
            assert not is_clear(threshold)


def is_clear(threshold):
    """Whether the range of p that the threshold gives is wider than its errors."""
    error = hypot(threshold.error or 0, threshold.p_low_error or 0)
    return (threshold.p_c or 0) - (threshold.p_low or 0) > ERRORS * error


def check_erasure(rule, twin, scheme, rng):
    eta, state = float(rng.choice([-1, -0.5, 0, 0.5, 1])), int(rng.integers(rule.states))
    noises = [{"eta": eta}, {"eta": twin.bias * eta}]
    if twin.names:
        noises = [{"written": [state]}, {"written": [twin.names[state]]}]
    ours, theirs = (
        erasure_threshold(one, seed=seed, **noise, **SMALL_LATTICES, **scheme)
        for seed, (one, noise) in enumerate(zip([rule, twin.rule], noises, strict=True))
    )
    print(noises, ours.in_full(), theirs.in_full(), sep="\n")
    if theirs.note.startswith("undecided"):
        assert 2 * twin.steps > 16, "only a longer blinking cannot be followed"
        return
    if ours.p_c is None or theirs.p_c is None:
        assert not is_clear(ours) and not is_clear(theirs)
        return
    expected = twin.noise(ours.p_c)
    error = hypot(twin.noise(ours.p_c + ours.error) - expected, theirs.error)
    assert theirs.p_c == pytest.approx(expected, abs=ERRORS * error)


def both_scans(measure, rule, twin, scheme, rng, etas, **settings):
    """One point of the rule and one of its twin; None for a rule whose symbols cannot be read."""
    eta = float(rng.choice(etas))
    noises = [{"eta": eta}, {"eta": twin.bias * eta}]
    if twin.names or (twin.steps == 1 and rng.random() < 0.25):
        noises = [{"noise": "worst"}] * 2
    p = rng.uniform(0.25, 0.35) - 0.15 * abs(noises[0].get("eta", 1))
    found = [
        measure(one, p=[strength], sizes=[6], seed=seed, group=64, **noise, **scheme, **settings)
        for seed, (one, strength, noise) in enumerate(
            zip([rule, twin.rule], [p, twin.noise(p)], noises, strict=True)
        )
    ]
    print(*found, sep="\n")
    assert found[0].points
    if not found[1].points:
        assert found[0].period * twin.steps > 16, "only a longer blinking cannot be followed"
        return None
    return found[0].points[0], found[1].points[0]


def check_p_log(rule, twin, scheme, rng):
    effort = {"c": 2, "failures": 2000, "shots": 8000}
    if points := both_scans(failure_curves, rule, twin, scheme, rng, [-1, 0, 0.5, 1], **effort):
        ours, theirs = points
        error = hypot(ours.high - ours.low, theirs.high - theirs.low) / (2 * Z)
        assert theirs.p_log == pytest.approx(ours.p_log, abs=ERRORS * error)


def check_lifetime(rule, twin, scheme, rng):
    etas = [-1, 1] if twin.steps > 1 else [-1, 0, 0.5, 1]
    points = both_scans(lifetimes, rule, twin, scheme, rng, etas, horizon=200, runs=1024)
    if points is None:
        return
    ours, theirs = points
    if ours.mean is None or theirs.mean is None:
        assert theirs.low / twin.steps <= (ours.high or np.inf)
        assert ours.low <= (theirs.high or np.inf) / twin.steps
        return
    error = hypot(ours.high - ours.low, (theirs.high - theirs.low) / twin.steps) / (2 * Z)
    excess = theirs.mean / twin.steps - ours.mean
    assert excess <= ERRORS * error
    # A resting rule is also read within its cycle. That costs at most one cycle if the noise can
    # only add to the damage, which it does for a bit that does not blink.
    if twin.steps == 1:
        assert excess >= -ERRORS * error
    elif rule.states == 2 and not (isinstance(rule, Rule) and rule.table[0]):
        assert excess >= -1 - ERRORS * error


CHECKS = {
    "verdict": check_verdict,
    "erasure": check_erasure,
    "p_log": check_p_log,
    "lifetime": check_lifetime,
}


def case(number):
    """As 4 and 7 share no factor, every 28 cases try each relation on each measurement."""
    measurement, relation = [*CHECKS][number % len(CHECKS)], [*RELATIONS][number % len(RELATIONS)]
    mark = pytest.mark.extended if number < QUICK_CASES else pytest.mark.slow
    name = f"case{number:03}-{measurement}-{relation}"
    return pytest.param(number, measurement, relation, id=name, marks=mark)


@pytest.mark.parametrize(("number", "measurement", "relation"), list(map(case, range(CASES))))
def test_a_relation_holds(number, measurement, relation):
    rng = np.random.default_rng(number)
    twin_of, kinds = RELATIONS[relation]
    kind = str(rng.choice(kinds))
    rule = KINDS[kind](rng)
    twin = twin_of(rule, rng)
    # A rest is exact only if every step updates all sites at once.
    schemes = [{}] * 4 + [{"update": "async"}, {"alpha": 0.5}] * (twin.steps == 1)
    scheme = schemes[rng.integers(len(schemes))]
    steps = len(twin.rule.schedule) if isinstance(twin.rule, CompositeRule) else 1
    print(f"a random {kind} and a twin of {steps} steps, {scheme}")
    CHECKS[measurement](rule, twin, scheme, rng)
