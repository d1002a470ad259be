"""Training on other cells than the 3×3 block."""

import json

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch import nn

from nca import InputError, Rule, simulate
from nca.rules import save_rule
from nca.rules.composite import tabulated
from nca.rules.neighbourhood import moore
from nca.training.encoding import encoding_of
from nca.training.module import MemoryTraining
from nca.training.packs.module import PackTraining
from nca.training.settings.ties import moved_cells
from tests.nca.training.rollouts import assert_same_vector, epoch_parts, gradient, rolled_out
from tests.nca.training.runs import RECIPES, SaveAt, members, small, train, trainer, weights

LOPSIDED = [[0, 0], [3, -1], [-2, 2], [1, 1], [0, -3], [-1, 0], [2, 0], [0, 1], [1, -2], [-3, 3]]
TWISTED = {"model.symmetric": True, "model.tie_lattice": "quarter_turn", "model.bias": True}


def wide(values=None, recipe="discrete"):
    return small(recipe, {"model.neighbourhood": "moore2", **(values or {})})


def assert_kernels_equal_torch(values):
    chosen = wide({"model.init_scale": 3, **values})
    network, batch, noise = epoch_parts(chosen, steps=4)
    fused, eager = (rolled_out(chosen, network, batch, noise, fused=flag) for flag in (True, False))
    assert torch.equal(fused.states, eager.states)
    assert fused.loss.item() == pytest.approx(eager.loss.item(), rel=1e-5)
    assert_same_vector(gradient(fused.loss, network), gradient(eager.loss, network), 1e-3)


@pytest.mark.extended
@settings(max_examples=25, deadline=None)
@given(
    st.fixed_dictionaries(
        {
            "seed": st.integers(0, 1000),
            "model.neighbourhood": st.sampled_from(["moore2", "moore3", "von_neumann2", LOPSIDED]),
            "model.width": st.sampled_from([5, 16, 40]),
            "model.symmetric": st.booleans(),
            "model.monotone": st.booleans(),
            "model.delta": st.sampled_from([1, 0.5]),
            "pool.height": st.integers(7, 9),
            "pool.width": st.integers(7, 20),
            "noise.alpha": st.sampled_from([1, 0.5]),
            "loss.trajectory": st.sampled_from([0, 0.5]),
        }
    )
)
def test_the_wide_kernels_equal_the_torch_path(values):
    assert_kernels_equal_torch(values)


@pytest.mark.extended
def test_the_wide_kernels_equal_the_torch_path_under_a_tie():
    assert_kernels_equal_torch(TWISTED)


@pytest.mark.extended
def test_a_term_on_the_history_and_the_normalised_gradient_are_those_of_the_torch_path():
    def own_term(rollout):
        return (rollout.history * rollout.history.roll(1, 2)).mean()

    found = []
    for fused in (True, False):
        chosen = wide({"rollout.fused": fused, "loss.normalize": True, "model.init_scale": 3})
        module = MemoryTraining(chosen, loss_terms={"own": own_term})
        found.append(gradient(module.training_step(), module.network))
        assert (module.path.reason is None) == fused
    assert_same_vector(*found, 1e-3)


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.parametrize(
    "values",
    [
        {"model.neighbourhood": "von_neumann1"},
        {"model.neighbourhood": LOPSIDED},
        {"model.neighbourhood": "moore3", **TWISTED},
        {"model.neighbourhood": "von_neumann2", "model.channels": 2, **TWISTED},
    ],
    ids=str,
)
def test_a_step_of_training_without_noise_is_a_step_of_the_rule(recipe, values):
    sure = {"noise.p_max": 0, "model.output_scale": 1e3, "model.init_scale": 30, "pool.fresh": 0}
    chosen = small(recipe, values | sure)
    network, batch, noise = epoch_parts(chosen, steps=1)
    spins = 2 * torch.randint(2, batch.states.shape, generator=torch.manual_seed(0)) - 1
    batch = batch._replace(states=(spins * chosen.model.delta).to(batch.states.dtype))
    found = rolled_out(chosen, network, batch, noise, fused=False).states
    indices = encoding_of(chosen.model).indices(spins).numpy()
    bits = network.rule().outputs(indices)[..., None] >> np.arange(chosen.model.channels) & 1
    assert np.array_equal(found > 0, bits)
    if chosen.model.channels == 1:
        after = simulate(network.rule(), spins[0, ..., 0].numpy(), 1, engine="reference")
        assert np.array_equal(after.reshape(bits.shape[1:]) > 0, bits[0])


class Small(nn.Sequential):
    def __init__(self, inputs, outputs):
        super().__init__(nn.Linear(inputs, 6), nn.Tanh(), nn.Linear(6, outputs))


@pytest.mark.parametrize("own", [None, Small])
@pytest.mark.parametrize("turn", ["mirror", "diagonal", "quarter_turn", "half_turn"])
@pytest.mark.parametrize("cells", ["moore1", "von_neumann2"])
def test_a_flip_joined_with_a_map_of_the_lattice_leaves_a_tied_rule_as_it_is(cells, turn, own):
    chosen = wide({**TWISTED, "model.neighbourhood": cells, "model.tie_lattice": turn})
    rule = MemoryTraining(chosen, network=own).rule()
    blocks = np.random.default_rng(0).integers(2, size=(500, len(rule.offsets)), dtype=np.uint8)
    images = 1 - blocks[:, moved_cells(turn, rule.offsets)]
    assert np.array_equal(rule.next_states(images), 1 - rule.next_states(blocks))
    assert own or not rule.self_dual  # the flip alone is no symmetry


def test_a_tied_monotone_network_is_known_to_be_monotone_and_is_so():
    values = {**TWISTED, "model.monotone": True, "model.neighbourhood": "von_neumann2"}
    rule = train(wide(values), 3).network_rule()
    table = rule.outputs(np.arange(2**13))
    assert rule.monotone and Rule(table, offsets=rule.offsets).monotone and 0 < table.mean() < 1


@pytest.mark.parametrize("values", [{}, {"model.states": 3}, {"model.channels": 2}], ids=str)
@pytest.mark.extended
def test_the_table_of_ones_own_network_holds_its_answer_to_each_block(values):
    cells = "von_neumann2" if not values else LOPSIDED[:8]
    module = MemoryTraining(wide({"model.neighbourhood": cells, **values}), network=Small)
    model = module.settings.model
    indices, encoding = torch.arange(0, model.entries, 7), encoding_of(model)
    answers = encoding.choose(module.network(encoding.inputs(indices, torch.float32)))
    assert np.array_equal(module.rule().outputs(indices.numpy()), answers)
    assert module.training_step().requires_grad


@pytest.mark.extended
def test_a_start_on_fewer_cells_is_imitated():
    module = MemoryTraining(wide({"model.neighbourhood": "von_neumann2", "model.start": "toom"}))
    module.prepare()
    rule = module.rule()
    assert np.mean(rule.table != Rule.parse("toom").on(rule.offsets).table) < 0.01


@pytest.mark.parametrize("cells", ["moore2", LOPSIDED], ids=str)
@pytest.mark.extended
def test_a_paced_run_resumes_exactly_and_its_checkpoint_gives_the_rule(cells, tmp_path):
    paced = {"noise.paced": True, "noise.curriculum_epochs": 10, "optimizer.learning_rate": 0.1}
    chosen, path = wide({"model.neighbourhood": cells, **paced}), tmp_path / "half.ckpt"
    whole = MemoryTraining(chosen)
    whole.curriculum.stage.fill_(9)
    trainer(12, callbacks=[SaveAt(6, path)]).fit(whole)
    resumed = MemoryTraining.load_from_checkpoint(path)
    assert resumed.settings == chosen and Rule.parse(str(path)) == resumed.rule()
    assert torch.load(path, weights_only=True)["format"] == 2
    assert resumed.curriculum.stage >= 3
    trainer(12).fit(resumed, ckpt_path=path)
    assert torch.equal(weights(resumed), weights(whole))
    assert resumed.curriculum.stage == whole.curriculum.stage


def test_a_checkpoint_cannot_name_code_for_loading_to_run(tmp_path):
    path = tmp_path / "one.ckpt"
    train(small("discrete"), 1, callbacks=[SaveAt(1, path)])
    stored = torch.load(path, weights_only=True)
    assert stored["format"] == 1
    sections = json.loads(stored["settings"])
    sections["perturbation"] = sections["loss"]["own"] = {"_target_": "not_there.Part"}
    torch.save(stored | {"settings": json.dumps(sections)}, path)
    assert MemoryTraining.load_from_checkpoint(path).settings == small("discrete")


@pytest.mark.extended
def test_each_seed_of_a_pack_reaches_the_weights_that_it_reaches_alone():
    values = {"model.neighbourhood": "moore2", **TWISTED}
    pack = PackTraining(members("discrete", [0, 1], values))
    trainer(3).fit(pack)
    assert torch.equal(weights(pack.members[1]), weights(train(pack.members[1].settings, 3)))


@pytest.mark.parametrize(("recipe", "cells"), [("paper", "moore2"), ("discrete", "von_neumann1")])
@pytest.mark.extended
def test_a_stacked_pack_trains_as_its_seeds_do_alone(recipe, cells):
    values = {"model.neighbourhood": cells, **TWISTED}
    pack = PackTraining(members(recipe, [0, 1], values), stacked=True)
    trainer(2).fit(pack)
    assert_same_vector(weights(pack.members[1]), weights(train(pack.members[1].settings, 2)), 1e-3)


@pytest.mark.extended
def test_a_wide_table_is_stored_as_its_network(tmp_path):
    module = MemoryTraining(wide())
    path = save_rule(module.rule(), tmp_path / "rule")
    assert path.stat().st_size < 10_000 and module.rule().offsets == moore(2)
    assert Rule.parse(str(path)) == tabulated(module.network_rule())


@pytest.mark.parametrize(
    ("values", "cure"),
    [
        ({"model.neighbourhood": "moore4"}, "model.neighbourhood"),
        ({"model.neighbourhood": [[0, 0], [4, 0]]}, "model.neighbourhood"),
        ({"model.neighbourhood": []}, "model.neighbourhood"),
        ({"model.neighbourhood": "moore3", "model.channels": 2}, "fewer states"),
        ({"model.states": 6}, "fewer states"),
        ({"model.neighbourhood": LOPSIDED, **TWISTED}, "another symmetry"),
        ({"pool.height": 4}, "at least 5"),
        ({"model.neighbourhood": "moore3", "model.network._target_": "a.Net"}, "2 on 25"),
        ({"noise.paced": True}, "noise.curriculum_epochs"),
    ],
    ids=str,
)
def test_what_passes_a_limit_is_refused_at_once(values, cure):
    with pytest.raises(InputError, match=cure):
        wide(values)
