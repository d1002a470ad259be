import numpy as np
import pytest

from evaluation.sampling.island_trials import IslandTrials
from evaluation.sampling.stored_symbols import StoredSymbols
from nca import Rule, Scheme


@pytest.mark.parametrize(
    ("name", "scheme", "harmful", "distinct"),
    [
        ("C", Scheme(), {(1,), (0,)}, 2),
        ("A", Scheme(), {(1,), (0,)}, 1),
        ("R2_sync", Scheme(), {(1,), (0,)}, 2),
        ("toom3", Scheme(), {(2,), (1,), (0,)}, 2),
        ("blinking_A", Scheme(), {(0, 1), (1, 0), (0,), (1,)}, 2),
        ("blinking_A", Scheme("async"), {(0,), (1,)}, 1),
        ("blinking_A", Scheme(alpha=0.5), {(0,), (1,)}, 1),
    ],
)
def test_the_candidates_for_the_worst_noise(name, scheme, harmful, distinct):
    stored = StoredSymbols(Rule.parse(name), scheme)
    assert (set(stored.harmful), len(stored.distinct_harms)) == (harmful, distinct)


@pytest.mark.parametrize("name", ["blinking_A", "cycle(blinking_A,A)", "toom3"])
def test_noise_that_follows_a_codeword_stores_its_symbol(name):
    stored = StoredSymbols(rule := Rule.parse(name), Scheme())
    for symbol, written in enumerate(reversed(stored.harmful[: rule.symbols])):
        trials = IslandTrials(rule, 8, 4, ["square"], 1)
        noise = stored.noise(1.0, written)
        run = trials.start([(noise.p, noise.eta, 0, noise.writes)])
        assert (stored.shares(run.simulation, 5, 1)[..., symbol] == 1).all()


def test_wrong_counts_every_symbol_but_the_sea_s():
    trials = IslandTrials(Rule.parse("toom3"), 12, 30, ["disc"], 2, speckled=True)
    assert sorted(trials.pairs) == [(a, b) for a in range(3) for b in range(3) if a != b]
    run = trials.start([(0.2, 0.3, 0)])
    wrong = run.wrong(3)[0]
    spins = run.simulation.spins().reshape(2, 6, 3, 12, 12)
    for pair, (sea, island) in enumerate(trials.pairs):
        assert set(np.unique(trials.starts[3 * pair + 1])) == {sea, island}
        assert wrong[pair] == pytest.approx((spins[:, pair] != sea).mean(axis=(2, 3)).T)
