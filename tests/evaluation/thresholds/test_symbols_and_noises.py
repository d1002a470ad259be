"""p_log and lifetimes beyond one binary table, and under the worst noise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.sampling.counts import Counts
from evaluation.sampling.scan import worst_start
from evaluation.sampling.stored_symbols import is_lost, misread
from evaluation.sampling.uniform_runs import UniformRuns
from evaluation.thresholds.lifetime import lifetimes
from evaluation.thresholds.plog import failure_curves
from nca import InputError, Rule
from nca.rules.composite import schedule_of
from nca.rules.neighbourhood import index_states
from tests.evaluation.sampling.exact import exact_failure_rate, exact_lifetime

TOOM, TOOM3, BLINKING = map(Rule.parse, ["toom", "toom3", "blinking_A"])
TINY = {"sizes": [3], "group": 64}


def rate(rule, p, **settings):
    return failure_curves(rule, p=[p], **{"c": 1, "failures": 600} | TINY | settings).points[0]


def assert_near(found, truth):
    assert found.p_log == pytest.approx(truth, abs=4 * found.error)


@pytest.mark.parametrize(
    ("name", "update"), [("R2", "async"), ("R2", "sync"), ("R3_sync", "sync"), ("toom3", "sync")]
)
def test_the_papers_noise(name, update):
    rule, noise = Rule.parse(name), {"p": 0.2, "eta": 0.4, "update": update}
    steps = 3 * len(schedule_of(rule))
    truth = max(exact_failure_rate(rule, 3, steps, k, **noise) for k in range(rule.symbols))
    assert_near(rate(rule, **noise), truth)


def test_a_blinking_memory_is_read_through_its_blinking():
    truth = max(exact_failure_rate(BLINKING, 3, 3, k, shows=1 - k, p=0.3, eta=1) for k in (0, 1))
    assert_near(rate(BLINKING, 0.3, eta=1), truth)
    shortest = min(exact_lifetime(BLINKING, 3, k, shows=[k, 1 - k], p=0.3, eta=1) for k in (0, 1))
    found = lifetimes(BLINKING, p=[0.3], eta=1, **TINY)
    [at] = found.points
    assert found.period == 2
    assert at.mean == pytest.approx(shortest, abs=at.high - at.low)


def test_the_worst_noise_follows_the_blinking_and_so_undoes_the_trick():
    found = rate(BLINKING, 0.2, noise="worst")
    assert_near(found, exact_failure_rate(Rule.parse("A"), 3, 3, 0, p=0.2, eta=1))
    assert len(found.written) == 2
    assert found.low > rate(BLINKING, 0.2, eta=1).high


@pytest.mark.slow
def test_a_code_whose_worst_state_the_papers_noise_never_writes_alone():
    """The bit is stored in the states 1 and 2. The rule reads state 0 as 2, but shows it as 1."""
    toom = TOOM.table[(index_states(np.arange(3**9), 3) != 1) @ 2 ** np.arange(9)]
    rule = Rule(1 + toom, codewords=(2, 1), readout=(1, 1, 0))
    rates = {
        (k, state): exact_failure_rate(rule, 3, 3, k, p=0.15, writes=np.eye(3)[state])
        for k, state in [(0, 0), (0, 1), (1, 0), (1, 2)]
    }
    found = rate(rule, 0.15, noise="worst")
    assert_near(found, max(rates.values()))
    assert_near(found, rates[max(found.start, 0), *found.written])


@pytest.mark.slow
def test_the_lifetime_of_three_symbols_under_the_worst_noise():
    [at] = lifetimes(TOOM3, p=[0.25], noise="worst", runs=1024, **TINY).points
    truth = exact_lifetime(TOOM3, 3, 0, steps=12, p=0.25, writes=[0, 1, 0])  # all pairs are alike
    assert at.mean == pytest.approx(truth, abs=at.high - at.low)
    assert at.written != (at.start,)


def test_the_worst_of_equals_is_not_the_luckiest():
    runs = UniformRuns(TOOM3, 0, "sync", 1, 64, 0, "auto", Counts(), "worst")
    random = np.random.default_rng(0)

    def measure(case):
        return random.normal(size=len(case.signs)).tolist()

    worst, rivals = zip(*(worst_start(runs, measure, float) for _ in range(400)), strict=True)
    assert np.shape(rivals) == (400, 3)  # of six pairs, two are mirror images
    assert abs(np.mean(worst)) < 4 / 20  # the largest of four has the mean 1.03


@pytest.mark.slow
def test_the_worst_of_four_equal_rates_is_unbiased_and_covered():
    found = [rate(TOOM3, 0.1, noise="worst", failures=1, seed=seed) for seed in range(300)]
    truth = exact_failure_rate(TOOM3, 3, 3, 0, p=0.1, writes=[0, 1, 0])
    assert np.mean([at.p_log for at in found]) == pytest.approx(
        truth, abs=4 * found[0].error / 300**0.5
    )
    assert np.mean([at.low <= truth <= at.high for at in found]) > 0.94


def test_for_a_plain_rule_the_worst_noise_is_full_bias_and_shares_its_counts():
    drawn = []
    counts = Counts(on_new=lambda batch, _: drawn.append(batch))
    biased = rate(TOOM, 0.1, eta=1, counts=counts)
    before = len(drawn)
    assert rate(TOOM, 0.1, noise="worst", counts=counts).p_log == biased.p_log
    assert len(drawn) == before


@given(st.lists(st.integers(0, 3), min_size=2, max_size=5))
def test_exactly_one_symbol_is_read_and_only_a_sole_leader_is_kept(counts):
    shares, symbols = np.array([counts]), range(len(counts))
    assert sum(1 - misread(shares, k)[0] for k in symbols) == pytest.approx(1)
    assert all(is_lost(shares, k)[0] == (misread(shares, k)[0] > 0) for k in symbols)


@pytest.mark.parametrize("bad", [{"noise": "worse"}, {"eta": 1, "noise": "worst"}], ids=str)
@pytest.mark.parametrize("measure", [failure_curves, lifetimes])
def test_bad_noises_are_named(measure, bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))}"):
        measure(TOOM, **bad)
