"""Each perturbation against a slow, obvious version, and each quick way against the plain one."""

import os
import pickle
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
from scipy import stats

from nca import (
    Adaptive,
    Bursts,
    Edges,
    Ensemble,
    InputError,
    Noise,
    Perturbation,
    Rule,
    Simulation,
    Stuck,
    cycle,
    simulate,
)
from nca.engines import Exposure, ReferenceBackend
from nca.engines.perturbations import require_independent_noise
from nca.engines.selection import interpreting
from nca.rules.code import Code
from nca.rules.neighbourhood import lattice_blocks
from tests.markov import Chain, state_numbers
from tests.nca.engines.kinds import SIGMAS, assert_follows, random_states, random_table, rule_of

TOOM = Rule.parse("toom")
WIDE_VOTE = "maj[(0,0),(2,0),(-1,2)]"
OWN_ENGINE = f"{__name__}.PlainEngine"


class PlainEngine(ReferenceBackend):
    """A user's engine, which is stepped from outside as the Triton engine is."""

    def __init__(self, ensembles, scheme):
        assert all(member.perturbation is None for member in ensembles)
        super().__init__(ensembles, scheme)


@dataclass
class Scanner(Perturbation):
    """Turns over a row that moves, without any random number."""

    speed: int = 1

    def overwrite(self, step, cells, rng, run):
        rows = np.arange(cells.shape[1])[:, None]
        return rows == self.speed * step % len(rows), cells ^ 1


def constant(state, states=2, *code):
    return Rule(np.full(states**9, state), *code)


def simulation_of(rule, start, perturbation, *, engine="cpu", replicas=None, p=0.0, **options):
    noise = {key: options.pop(key) for key in ("eta", "writes", "seed") if key in options}
    member = Ensemble(
        rule, start, p, replicas=replicas or len(start), as_states=True, **noise,
        perturbation=perturbation,
    )  # fmt: skip
    return Simulation([member], engine=engine, **options)


def frames(simulation, steps):
    return np.array([(simulation.shares(1), simulation.states())[1] for _ in range(steps)])


def plain_step(rule, cells):
    return rule.next_states(lattice_blocks(cells.astype(np.uint8), rule.offsets))


def extended(*values):
    return pytest.param(*values, marks=pytest.mark.extended)


# Each way in which the CPU engine lays out a lattice: states, shape, replicas and scheme.
LAYOUTS = {
    "packed": (2, (9, 13), 300, {}),
    "one byte a site": (2, (70, 67), 8, {}),
    "folded": (2, (128, 130), 2, {}),
    "interleaved": (3, (9, 13), 300, {}),
    "packed sweeps": (2, (9, 13), 300, {"update": "async"}),
    "narrow sweeps": (2, (50, 49), 12, {"update": "async"}),
    "lone sweeps": (2, (9, 13), 300, {"update": "async", "order_group": 1}),
    "interleaved sweeps": (3, (9, 13), 300, {"update": "async"}),
}
layouts = pytest.mark.parametrize(
    "layout", [name if name == "packed" else extended(name) for name in LAYOUTS]
)


@pytest.mark.parametrize(("side", "duration"), [(1, 1), (2, 1), (3, 2), (1, 4)])
def test_plain_bursts_equal_squares_that_are_painted_one_by_one(side, duration):
    shape, noise, code = (2, 5, 7), Noise(0.5, 0.2), Code.of(3)
    ours, theirs = (
        Exposure(Bursts(side, duration), code, noise, [0, 0], rng := np.random.default_rng(0))
        for _ in range(2)
    )
    rate, bursts = 1 - 0.5 ** (1 / (side**2 * duration)), []
    for step in range(1 - duration, 4):
        corners, drawn = rng.random(shape) < rate, theirs.draw(0, shape)
        bursts.append((corners, drawn))
        if step < 0:
            continue
        painted = np.full(shape, 9)
        for corners, drawn in bursts[-duration:]:
            for dx, dy in product(reversed(range(side)), repeat=2):
                for replica, x, y in np.argwhere(corners):
                    painted[replica, (x + dx) % 5, (y + dy) % 7] = drawn[replica, x, y]
        assert np.array_equal(np.where(*ours.hits(step, np.zeros(shape, np.uint8)), 9), painted)


@layouts
@pytest.mark.parametrize(("side", "duration"), [(2, 1), (3, 2)])
def test_quick_bursts_are_whole_squares_with_the_exact_correlations(layout, side, duration):
    states, shape, replicas, scheme = LAYOUTS[layout]
    p, steps, start = 0.2, 12, np.zeros((1, *shape), int)
    # A synchronous rule wipes the lattice in each step. In sweeps it keeps all that was hit.
    keeps = Rule(np.arange(states**9) // states**4 % states)
    rule, bursts = keeps if scheme else constant(0, states), Bursts(side, duration)
    options = {"p": p, "eta": 1, "replicas": replicas, **scheme}
    if scheme:
        runs = (simulation_of(rule, start, bursts, seed=seed, **options) for seed in range(steps))
        hit = np.concatenate([frames(run, 1) for run in runs]) > 0
    else:
        hit = frames(simulation_of(rule, start, bursts, **options), steps) > 0
    square = list(product(range(side), repeat=2))
    corners = np.all([np.roll(hit, (-x, -y), (2, 3)) for x, y in square], axis=0)
    assert np.array_equal(np.any([np.roll(corners, at, (2, 3)) for at in square], axis=0), hit)

    cover = side**2 * duration
    shifts = [(0, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1), (0, side, 0), (1, 0, 0), (2, 0, 1)]
    for dt, dx, dy in shifts[: 5 if scheme else None]:
        shared = max(duration - dt, 0) * max(side - dx, 0) * max(side - dy, 0)
        both_clear = ~hit[dt:] & ~np.roll(hit, (dx, dy), (2, 3))[: steps - dt]
        # The first row and the first column are where squares wrap around.
        for sites in (both_clear, both_clear[:, :, 0], both_clear[..., 0]):
            error = np.sqrt(cover / 4 / sites.size)
            assert abs(sites.mean() - (1 - p) ** (2 - shared / cover)) < SIGMAS * error
    neighbours = ~hit & ~np.roll(hit, 1, axis=1)
    assert abs(neighbours.mean() - (1 - p) ** 2) < SIGMAS * np.sqrt(cover / 2 / hit.size)


@pytest.mark.parametrize(
    ("kind", "perturbation", "options"),
    [
        ("binary", Bursts(2, 2), {"eta": 0.3}),
        extended("cycle with a mix", Bursts(2), {"eta": -0.3, "alpha": 0.6}),
        extended("cycle", Bursts(2), {"writes": [[1, 0], [0.3, 0.7]]}),
        extended("three symbols", Bursts(2), {"writes": [[0.2, 0.8, 0], [0, 0, 1]]}),
        extended("binary", Bursts(2), {"update": "async", "order_group": 1}),
        extended("binary", Stuck(0.2), {"update": "async", "order_group": 1}),
        extended("cycle", Stuck(None), {}),
        extended("dual rail", Adaptive(), {"eta": 0.3}),
        extended("binary", Adaptive(), {"update": "async", "order_group": 1}),
    ],
    ids=str,
)
def test_every_engine_gives_the_distribution_of_the_reference(kind, perturbation, options):
    rule = rule_of(kind)
    start, seen = random_states(rule, 1, 3, 3 if rule.states == 2 else 2), []
    for seed, engine in enumerate(("reference", "cpu", OWN_ENGINE)):
        run = simulation_of(
            rule, start, perturbation, engine=engine, replicas=6000, p=0.3, seed=seed, **options
        )
        run.shares(1, every=3)
        seen.append(Counter(state_numbers(run.states(), rule.states).tolist()))
    common = [number for number, count in sum(seen, Counter()).items() if count >= 30]
    table = [[counts[number] for number in common] for counts in seen]
    assert len(common) > 8 and stats.chi2_contingency(table).pvalue > 1e-4


@pytest.mark.parametrize("perturbation", [Bursts(side=1), Adaptive()], ids=str)
@pytest.mark.parametrize("engine", ["reference", "cpu"])
def test_errors_of_one_site_and_one_step_are_the_independent_noise(perturbation, engine):
    rule = rule_of("binary")
    start = random_states(rule, 1, 3, 3)
    run = simulation_of(rule, start, perturbation, engine=engine, replicas=5000, p=0.2, eta=0.4)
    run.shares(1, every=3)
    exact = Chain(rule, (3, 3), 0.2, 0.4).distribution(start[0], 3)
    assert_follows(np.bincount(state_numbers(run.states()), minlength=len(exact)), exact)


@layouts
def test_stuck_sites_hold_the_wrong_symbol_from_the_start_and_in_every_step(layout):
    states, shape, replicas, scheme = LAYOUTS[layout]
    rule = TOOM if states == 2 else Rule.parse("toom3")
    stored = np.arange(replicas)[:, None, None] % states
    run = simulation_of(rule, stored + np.zeros(shape, int), Stuck(0.1), **scheme)
    stuck, wrong = (cells := run.states()) != stored, (stored + 1) % states
    assert abs(stuck.mean() - 0.1) < SIGMAS * np.sqrt(0.09 / stuck.size)
    assert np.array_equal(cells, np.where(stuck, wrong, stored))
    assert not np.array_equal(stuck[0], stuck[1])
    for frame in frames(run, 4):
        assert (frame == wrong)[stuck].all()
        if not scheme:
            assert np.array_equal(frame, cells := np.where(stuck, wrong, plain_step(rule, cells)))
    assert (frame == wrong)[~stuck].any()


@pytest.mark.parametrize("engine", ["reference", OWN_ENGINE, "cpu"])
def test_a_stuck_site_is_held_during_a_sweep(engine):
    """Each site copies its neighbour in +x, so a row with a stuck site never loses its last +1."""
    rule, start = Rule.parse("maj[(1,0)]"), np.zeros((1, 6, 2), int)
    run = simulation_of(rule, start, Stuck(0.2), engine=engine, replicas=40, update="async")
    broken = run.states().any(axis=1, keepdims=True)
    run.shares(1, every=40)
    assert broken.any() and np.array_equal(run.states(), np.broadcast_to(broken, (40, 6, 2)))


@layouts
@pytest.mark.parametrize("boundary", ["open", "held"])
def test_edges_equal_a_lattice_that_is_padded(layout, boundary):
    states, shape, replicas, scheme = LAYOUTS[layout]
    rule = random_table(0, 2) if states == 2 else Rule.parse("toom3")
    start = random_states(rule, replicas, *shape) * (random_states(TOOM, *shape, seed=1))
    padding = {"mode": "edge"} if boundary == "open" else {"constant_values": 1}
    run = simulation_of(rule, start, Edges(boundary), **scheme)
    cells = np.pad(start[:, 1:-1, 1:-1], [(0, 0), (1, 1), (1, 1)], **padding)
    assert np.array_equal(run.states(), cells)
    for frame in frames(run, 3):
        inside = frame if scheme else plain_step(rule, cells)
        cells = np.pad(inside[:, 1:-1, 1:-1], [(0, 0), (1, 1), (1, 1)], **padding)
        assert np.array_equal(frame, cells)


@pytest.mark.parametrize("engine", ["reference", extended("cpu")])
def test_the_frame_is_as_wide_as_the_rule_reads(engine):
    rule = Rule.parse(WIDE_VOTE)
    cells, widths = random_states(rule, 3, 9, 8), [(0, 0), (2, 2), (2, 2)]
    run = simulation_of(rule, cells, Edges(), engine=engine)
    for frame in frames(run, 3):
        cells = plain_step(rule, np.pad(cells[:, 2:-2, 2:-2], widths, "edge"))
        assert np.array_equal(frame, np.pad(cells[:, 2:-2, 2:-2], widths, "edge"))


@pytest.mark.parametrize("engine", ["reference", extended("cpu")])
def test_adaptive_noise_turns_the_visible_spin_and_keeps_the_hidden_one(engine):
    rule = random_table(1, 4)
    start = random_states(rule, 20, 16, 17)
    [frame] = frames(simulation_of(rule, start, Adaptive(), engine=engine, p=0.3, eta=1), 1)
    ruled = plain_step(rule, start)
    assert np.array_equal(frame >> 1, ruled >> 1) and (frame >= ruled).all()
    turned = (frame & 1)[ruled & 1 == 0]
    assert abs(turned.mean() - 0.3) < SIGMAS * np.sqrt(0.21 / turned.size)


@pytest.mark.parametrize("engine", ["reference", OWN_ENGINE, "cpu", *["triton"] * interpreting()])
def test_a_users_perturbation_sees_each_step_of_a_cycle(engine):
    parts = random_table(0, 2), random_table(1, 2)
    cells = random_states(TOOM, 11, 5, 6)
    run = simulation_of(cycle(*parts), cells, Scanner(2), engine=engine, p=0.5)
    with pytest.warns(UserWarning, match="has not read run.p"):
        seen = frames(run, 3)
    for step, frame in enumerate(seen):
        cells = plain_step(parts[step % 2], cells)
        cells[:, 2 * step] ^= 1
        assert np.array_equal(frame, cells)  # It has replaced the noise of p=0.5.
    assert np.allclose(run.advance(0), 2 * cells.mean(axis=(1, 2)) - 1)


@pytest.mark.extended
def test_the_triton_engine_takes_a_users_perturbation_too():
    """Triton reads TRITON_INTERPRET when it is imported, so this needs a process of its own."""
    pytest.importorskip("triton")
    test = f"{__file__}::test_a_users_perturbation_sees_each_step_of_a_cycle[triton]"
    environment = os.environ | {"TRITON_INTERPRET": "1"}
    subprocess.run([sys.executable, "-m", "pytest", "-q", test], env=environment, check=True)


@pytest.mark.parametrize("engine", ["reference", "cpu"])
def test_the_wrong_symbol_follows_a_rule_that_blinks(engine):
    blinking = Rule(1 - TOOM.table)
    run = simulation_of(blinking, np.zeros((1, 8, 8), int), Edges("held"), engine=engine)
    assert frames(run, 4)[:, 0, 0, 0].tolist() == [0, 1, 0, 1]


def test_of_several_wrong_symbols_the_noises_favourite_is_taken():
    noise, rng = Noise.writing(0.1, [3], 5), np.random.default_rng(0)
    run = Exposure(Stuck(), Code.of(5), noise, [0, 3, 4], rng)
    assert run.wrong(0).ravel().tolist() == [3, 4, 3]


@pytest.mark.parametrize("engine", ["reference", extended("cpu")])
@pytest.mark.parametrize("perturbation", [None, Bursts(2), Stuck(0.1)], ids=str)
def test_noise_writes_any_of_256_states(engine, perturbation):
    rule, start = Rule.parse("levels(toom,256)"), np.full((8, 8), 255)
    options = {"p": 0.2, "writes": np.eye(256)[200], "perturbation": perturbation}
    spins = simulate(rule, start, 2, replicas=3, engine=engine, **options)
    assert spins.dtype == np.int16 and np.unique(spins).tolist() == [200, 255]
    shares = Simulation([Ensemble(rule, spins, replicas=3)], engine=engine).shares(1, every=0)
    assert np.allclose(shares[0, :, 200], (spins == 200).mean(axis=(1, 2)))


@pytest.mark.parametrize("engine", ["reference", OWN_ENGINE, "cpu"])
@pytest.mark.parametrize("perturbation", [Bursts(2, 3), Stuck(0.1), Edges()], ids=str)
def test_states_depend_neither_on_cuts_nor_on_company(engine, perturbation):
    start = 2 * random_states(TOOM, 7, 9) - 1
    plain, member = (Ensemble(TOOM, start, 0.2, 0, 9, perturbation=x) for x in (None, perturbation))
    together = Simulation([plain, member], engine=engine)
    together.trace(3, every=2)
    for alone, states in zip((plain, member), np.split(together.states(), 2), strict=True):
        simulation = Simulation([pickle.loads(pickle.dumps(alone))], engine=engine)
        simulation.advance(6)
        assert np.array_equal(simulation.states(), states)


def test_what_a_perturbation_sets_on_itself_stays_in_its_run():
    class Forgetful(Scanner):
        def overwrite(self, step, cells, rng, run):
            self.speed += 1
            return super().overwrite(step, cells, rng, run)

    mine = Forgetful()
    first, second = (simulate(TOOM, np.ones((5, 5)), 2, perturbation=mine) for _ in range(2))
    assert np.array_equal(first, second) and mine.speed == 1
    assert {mine: "a key"}[Forgetful()] and str(mine) == "Forgetful(speed=1)"


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda cells: cells > 0, "gave no pair"),
        (lambda cells: (cells, cells), "give a boolean array"),
        (lambda cells: (cells > 0, -1), r"other states than 0 to 1.*0 is the spin −1"),
        (lambda cells: (cells > 0, 0.5), "give integers"),
        (lambda cells: (np.ones(3, bool), 1), r"broadcast to \(replicas, X, Y\) = \(1, 4, 4\)"),
    ],
)
def test_a_wrong_answer_is_refused_in_one_line(answer, message):
    class Mine(Perturbation):
        def overwrite(self, step, cells, rng, run):
            return answer(cells)

    with pytest.raises(InputError, match=message):
        simulate(TOOM, np.ones((4, 4)), 1, perturbation=Mine(), engine="reference")


@pytest.mark.parametrize("engine", ["reference", "cpu"])
@pytest.mark.parametrize(
    ("perturbation", "message"),
    [
        (lambda: "bursts", "give an instance"),
        (lambda: Bursts, "give an instance"),
        (Perturbation, "has no method overwrite"),
        (lambda: Bursts(side=3), "do not fit a lattice of 2×4"),
        (lambda: Bursts(duration=0), "perturbation.duration=0"),
        (lambda: Stuck(2), "perturbation.share=2"),
        (lambda: Edges("hold"), "did you mean held"),
        (Edges, "edges leave nothing"),
    ],
)
def test_bad_perturbations_are_refused(perturbation, message, engine):
    with pytest.raises(InputError, match=message):
        simulate(TOOM, np.ones((2, 4)), 1, perturbation=perturbation(), engine=engine)


def test_a_method_for_independent_noise_refuses_a_perturbation():
    require_independent_noise(None, "Splitting")
    with pytest.raises(InputError, match="Splitting assumes independent noise, not 2×2 bursts"):
        require_independent_noise(Bursts(), "Splitting")


@pytest.mark.parametrize(
    ("engine", "message"), [("nowhere.Engine", "cannot be imported"), ("os.path", "no back end")]
)
def test_an_engine_of_ones_own_must_be_a_back_end(engine, message):
    with pytest.raises(InputError, match=message):
        simulate(TOOM, np.ones((4, 4)), 1, engine=engine)
