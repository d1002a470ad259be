"""The threshold by walls, against reference values and against the erasure of islands."""

import pytest

from evaluation import erasure_threshold, wall_threshold
from nca import Rule


def test_tooms_threshold_comes_with_its_three_errors():
    estimate = wall_threshold(Rule.parse("toom"), eta=1)
    threshold, turn = estimate.threshold, estimate.turns[-1]
    assert (threshold.method, threshold.note) == ("walls", "")
    assert threshold.p_c == pytest.approx(0.051, abs=0.003)
    assert threshold.error == pytest.approx(turn.error)
    assert turn.sampling_error > 0
    assert turn.time_error > 0
    assert threshold.error <= 0.001
    assert turn.sign == "plus"
    assert len(estimate.rows()[-1]["binding"]) == 3


@pytest.mark.extended
def test_c_turns_at_the_reference_value():
    estimate = wall_threshold(Rule.parse("C"), eta=1, rounds=1024)
    assert estimate.threshold.p_c == pytest.approx(0.095, abs=0.002)
    assert [turn.steps for turn in estimate.turns] == [64, 256, 1024]
    assert any(max(map(abs, wall.normal)) > 3 for wall in estimate.turns[-1].walls.walls)


@pytest.mark.extended
def test_the_worst_noise_follows_a_blinking_rule():
    blinking = wall_threshold(Rule.parse("blinking_A"), noise="worst", rounds=256).threshold
    assert (blinking.noise, blinking.eta, len(blinking.written)) == ("worst", None, 2)
    assert blinking.p_c == pytest.approx(0.050, abs=0.003)


@pytest.mark.extended
def test_a_rule_that_rests_every_second_step_feels_the_noise_twice():
    threshold = wall_threshold(Rule.parse("cycle(toom,identity)"), eta=-1, rounds=256).threshold
    assert 1 - (1 - threshold.p_c) ** 2 == pytest.approx(0.051, abs=0.003)


@pytest.mark.extended
def test_at_tooms_critical_point_the_uniform_phases_give_way():
    threshold = wall_threshold(Rule.parse("toom"), rounds=256).threshold
    assert "a uniform phase gives way" in threshold.note
    assert threshold.p_c == pytest.approx(0.179, abs=3 * threshold.error)
    assert threshold.error < 0.01


def test_a_rule_without_walls_has_no_threshold():
    estimate = wall_threshold(Rule.parse("life"), eta=1)
    assert estimate.threshold.p_c is None
    assert estimate.threshold.note.startswith("no memory found")


@pytest.mark.slow
@pytest.mark.parametrize("eta", [1, -1])
@pytest.mark.parametrize("name", ["toom", "A", "B", "C"])
def test_walls_and_erasure_agree_at_full_bias(name, eta):
    rule = Rule.parse(name)
    by_walls = wall_threshold(rule, eta=eta).threshold
    assert by_walls.p_c == pytest.approx(erasure_threshold(rule, eta=eta).p_c, abs=0.003)


@pytest.mark.extended
def test_a_first_stage_that_noise_leads_astray_is_put_right_by_the_second():
    estimate = wall_threshold(Rule.parse("B"), rounds=256)
    assert (estimate.threshold.note, len(estimate.turns)) == ("", 2)
    assert estimate.threshold.p_c == pytest.approx(0.264, abs=3 * estimate.threshold.error)


@pytest.mark.slow
def test_b_without_bias_is_known_to_a_point():
    threshold = wall_threshold(Rule.parse("B")).threshold
    assert threshold.error <= 0.01
    assert 0.24 < threshold.p_c < 0.29
