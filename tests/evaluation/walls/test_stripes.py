"""Simulated walls, against exact speeds and against models that can be solved."""

import math

import numpy as np
import pytest

from evaluation import wall_speeds
from evaluation.sampling.stored_symbols import StoredSymbols
from evaluation.walls.stripes import Stripes
from evaluation.walls.torus import Torus
from evaluation.walls.wall import SEA_LOST, SPREADS, normals_up_to
from nca import Bursts, Edges, InputError, Noise, Perturbation, Rule, Scheme, Stuck


def stripes_of(name, noise=None, rounds=64, symbols=(0, 1), seed=0, **scheme):
    stored = StoredSymbols(Rule.parse(name), Scheme(**scheme))
    return Stripes(stored, noise or Noise(), symbols, rounds, seed)


@pytest.mark.parametrize("normal", normals_up_to(3))
def test_the_profile_is_the_mean_at_each_phase(normal):
    torus = Torus.around(normal, 7, 9, 70)
    levels = np.random.default_rng(0).integers(-1, 2, (2, *torus.shape), dtype=np.int8)
    x, y = np.indices(torus.shape)
    phases = (normal[0] * x + normal[1] * y) % torus.period
    plain = [[one[phases == phase].mean() for phase in range(torus.period)] for one in levels]
    assert torus.profile(levels) == pytest.approx(np.array(plain))
    assert (torus.stripe() == (phases < torus.filled)).all()
    assert (np.multiply(normal, torus.shape) % torus.period == 0).all()


@pytest.mark.parametrize("name", ["C", "record", "R2_sync", "blinking_A"])
def test_without_noise_stripes_give_the_exact_speeds(name):
    exact = {wall.normal: wall.speed for wall in wall_speeds(Rule.parse(name)).walls}
    for normal in [(1, 0), (0, 1), (1, -2), (3, 2)]:
        for wall in stripes_of(name).walls(normal):
            assert wall.speed == pytest.approx(exact[wall.normal], abs=1e-9)


def test_a_diagonal_wall_of_tooms_rule_moves_as_the_exclusion_process():
    """Its steps are particles at half filling that hop with the chance α, all at once."""
    alpha = 0.5
    wall, _ = stripes_of("toom", rounds=256, alpha=alpha).walls((1, 1))
    assert wall.error < 0.004
    assert wall.speed == pytest.approx(-(1 - math.sqrt(1 - alpha)) / 2**0.5, abs=3 * wall.error)


@pytest.mark.extended
def test_under_asynchronous_updates_it_moves_as_that_process_in_continuous_time():
    wall, _ = stripes_of("toom", rounds=256, update="async").walls((1, 1))
    assert wall.error < 0.01
    assert wall.speed == pytest.approx(-1 / (2 * math.sqrt(2)), abs=3 * wall.error)


def test_the_extrapolation_removes_most_of_the_error_of_a_finite_time():
    walls = [stripes_of("toom", alpha=0.5, seed=seed).walls((1, 1))[0] for seed in range(12)]
    misses = np.array([wall.speed for wall in walls]) + (1 - math.sqrt(0.5)) / math.sqrt(2)
    plain = misses - [wall.correction for wall in walls]
    assert abs(misses.mean()) < abs(plain.mean()) / 2
    assert all(abs(miss) < 3 * wall.error for miss, wall in zip(misses, walls, strict=True))


def test_a_wall_that_spreads_or_loses_its_sea_has_no_speed():
    exact = wall_speeds(Rule.parse("grower"))
    spreading = next(wall.normal for wall in exact.walls if wall.fault)
    assert stripes_of("grower", rounds=256).walls(spreading)[0].fault == SPREADS
    flooded = wall_speeds(Rule.parse("toom"), p=0.2, eta=1, rounds=64)
    assert set(flooded.faults) == {SEA_LOST}
    assert "a uniform phase gives way" in str(flooded)


@pytest.mark.parametrize("seed", range(3))
def test_a_wall_whose_first_steps_mislead_about_its_speed_is_still_followed(seed):
    stripes = stripes_of("record", Noise(0.138, 1), rounds=256, seed=seed)
    assert [wall.fault for wall in stripes.walls((0, 1), opening=-0.07)] == ["", ""]


def test_levels_move_as_their_binary_rule_under_the_bias_that_each_feels():
    """The noise writes each of three levels alike, so the upper one feels η = −1/3."""
    binary = stripes_of("toom", Noise(0.08, -1 / 3)).walls((1, 0))[0]
    level = stripes_of("levels(toom,3)", Noise(0.08), symbols=(1, 2)).walls((1, 0))[0]
    assert binary.speed < -5 * binary.error
    assert level.speed == pytest.approx(binary.speed, abs=3 * math.hypot(binary.error, level.error))


@pytest.mark.extended
def test_bursts_of_one_site_are_independent_noise_and_larger_ones_do_more_harm():
    options = {"p": 0.03, "eta": 1, "order": 1, "rounds": 64}
    plain, single, large = (
        wall_speeds(Rule.parse("toom"), perturbation=one, **options).plus.margin
        for one in (None, Bursts(side=1), Bursts(side=2))
    )
    assert single.value == pytest.approx(plain.value, abs=3 * math.hypot(plain.error, single.error))
    assert large.value > plain.value + 2 * math.hypot(plain.error, large.error)


class Contrary(Perturbation):
    def overwrite(self, step, cells, rng, run):
        return rng.random(cells.shape) < run.p, run.wrong(step)


@pytest.mark.parametrize("perturbation", [Stuck(), Edges(), Contrary()], ids=str)
def test_perturbations_under_which_a_wall_has_no_speed_are_refused(perturbation):
    with pytest.raises(InputError, match=r"task\.method=erasure"):
        wall_speeds(Rule.parse("toom"), perturbation=perturbation)
