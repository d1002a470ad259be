"""A network, loss terms, an optimizer and a scheduler of one's own, and overridden steps."""

import sys
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest
import torch
from lightning.pytorch.callbacks import LambdaCallback
from lightning.pytorch.plugins import MixedPrecision
from torch.optim.lr_scheduler import CosineAnnealingLR, ReduceLROnPlateau

from nca import InputError, Rule
from nca.rules.neighbourhood import OFFSETS
from nca.training import losses, rollouts
from nca.training.module import MemoryTraining
from nca.training.noise import RolloutNoise
from nca.training.packs.module import PackTraining
from tests.nca.training.rollouts import assert_same_vector, gradient, rolled_out
from tests.nca.training.runs import RECIPES, SaveAt, small, train, trainer, weights
from tests.own_parts import Net, Smoothness

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*LeafSpec")
each_recipe = pytest.mark.parametrize("recipe", RECIPES)
NETWORK = {"model.network": {"_target_": "tests.own_parts.Net", "dropout": 0.2}}
TERM = {"loss.smooth": {"_target_": "tests.own_parts.Smoothness", "weight": 0.5}}
OPTIMIZER = {"optimizer._target_": "torch.optim.AdamW", "optimizer.weight_decay": 0.5}
SCHEDULER = {"scheduler": {"_target_": "torch.optim.lr_scheduler.CosineAnnealingLR", "T_max": 6}}
ALL = NETWORK | TERM | OPTIMIZER | SCHEDULER


def fitted(module, epochs=3, **options):
    trainer(epochs, **options).fit(module)
    return module


def rates(module, epochs, path=None):
    seen = []
    watch = LambdaCallback(
        on_before_optimizer_step=lambda _, __, optimizer: seen.append(
            optimizer.param_groups[0]["lr"]
        )
    )
    trainer(epochs, callbacks=[watch]).fit(module, ckpt_path=path, weights_only=True)
    return seen


@each_recipe
@pytest.mark.parametrize(
    "part", [TERM, OPTIMIZER, SCHEDULER], ids=["term", "optimizer", "schedule"]
)
def test_each_part_changes_the_weights_and_keeps_the_kernels(recipe, part):
    module = train(small(recipe, part), 3)
    assert not torch.equal(weights(module), weights(train(small(recipe), 3)))
    assert module.path_taken().startswith("compiled kernels")


@each_recipe
def test_with_all_parts_a_seed_fixes_the_run_and_it_resumes(recipe, tmp_path):
    settings, path = small(recipe, ALL | {"pool.fresh": 1}), tmp_path / "last.ckpt"
    unbroken = train(settings, 6, callbacks=[SaveAt(3, path)])
    torch.manual_seed(123)
    before = torch.get_rng_state()
    resumed = MemoryTraining(settings)
    trainer(6).fit(resumed, ckpt_path=path, weights_only=True)
    assert torch.equal(weights(resumed), weights(unbroken)) and resumed.losses == unbroken.losses
    assert torch.equal(torch.get_rng_state(), before)
    assert not torch.equal(weights(train(replace(settings, seed=1), 6)), weights(unbroken))


@each_recipe
def test_arguments_in_python_are_the_parts_of_the_config(recipe):
    module = MemoryTraining(
        small(recipe),
        network=partial(Net, dropout=0.2),
        loss_terms={"smooth": lambda rollout: 0.5 * Smoothness()(rollout)},
        optimizer=partial(torch.optim.AdamW, weight_decay=0.5),
        scheduler=partial(CosineAnnealingLR, T_max=6),
    )
    assert torch.equal(weights(fitted(module)), weights(train(small(recipe, ALL), 3)))


def test_a_term_that_takes_its_weight_is_not_weighed_twice():
    own = {"loss.smooth": {"_target_": "tests.own_parts.WeighsItself", "weight": 0.5}}
    assert train(small("paper", own), 2).losses == train(small("paper", TERM), 2).losses


@each_recipe
def test_a_term_on_the_history_trains_alike_on_both_paths(recipe):
    term = {"loss.early": {"_target_": "tests.own_parts.early_errors", "step": 0}}
    found = []
    for fused in (True, False):
        module = MemoryTraining(small(recipe, term | {"rollout.fused": fused}))
        found.append(gradient(module.training_step(), module.network))
    assert_same_vector(*found, 1e-3)


def test_a_scheduler_steps_once_an_epoch_and_replaces_the_drops():
    settings = small("paper", SCHEDULER | {"optimizer.decay_epochs": [2]})
    expected = [1e-3 * (1 + np.cos(np.pi * epoch / 6)) / 2 for epoch in range(5)]
    assert rates(MemoryTraining(settings), 5) == pytest.approx(expected)


def test_a_scheduler_that_waits_for_a_plateau_sees_the_loss():
    halving = partial(ReduceLROnPlateau, factor=0.5, patience=0, threshold=1.0)
    assert rates(MemoryTraining(small("paper"), scheduler=halving), 3) == [1e-3, 5e-4, 2.5e-4]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"optimizer.learning_rate": 0.1, "optimizer.decay_epochs": [1, 3]}, [0.03, 0.009]),
        (SCHEDULER | OPTIMIZER, [7.5e-4, 5e-4]),
        ({"optimizer._target_": "torch.optim.SGD", "optimizer.momentum": 0.9}, [1e-3, 1e-3]),
    ],
)
def test_a_run_that_goes_on_with_another_optimizer_or_schedule_takes_those(
    values, expected, tmp_path
):
    train(small("paper"), 2, callbacks=[SaveAt(2, path := tmp_path / "last.ckpt")])
    assert rates(MemoryTraining(small("paper", values)), 4, path) == pytest.approx(expected)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"model.symmetric": True},
        {"model.channels": 2},
        {"model.symbols": 3, "model.period": 2, "model.tie_states": [1, 2, 0]},
    ],
    ids=str,
)
def test_a_network_of_ones_own_runs_in_the_kernels_and_its_table_is_its_answer(values):
    module = MemoryTraining(settings := small("discrete", values), network=Net)
    assert module.path.reason is None
    batch = module.sample_batch(rng := module.epoch_rng(0))
    parts = settings, module.network, batch, module.draw_noise(batch, rng)
    fused, plain = (rolled_out(*parts, fused=flag) for flag in (True, False))
    assert torch.equal(fused.states, plain.states)
    assert_same_vector(*(gradient(one.loss, module.network) for one in (fused, plain)), 1e-3)

    first, encoding = module.network.turns[0], module.pool.encoding
    indices = torch.from_numpy(rng.integers(settings.model.entries, size=300))
    outputs = first(encoding.inputs(indices, torch.float32)).detach().numpy()
    spins = (outputs > 0) @ 2 ** np.arange(outputs.shape[1])
    expected = outputs.argmax(1) if settings.model.one_hot else spins
    np.testing.assert_array_equal(first.rule().outputs(indices.numpy()), expected)
    assert first.rule().self_dual or "model.symmetric" not in values


def test_a_tie_holds_for_a_network_of_ones_own():
    tie = {"model.symbols": 3, "model.tie_states": [1, 2, 0], "model.tie_lattice": "quarter_turn"}
    rule = MemoryTraining(small("discrete", tie), network=Net).rule()
    blocks = np.random.default_rng(0).integers(3, size=(300, 9))
    images = np.empty_like(blocks)
    images[:, [OFFSETS.index((-y, x)) for x, y in OFFSETS]] = (blocks + 1) % 3
    plain, mapped = (rule.outputs(one @ 3 ** np.arange(9)) for one in (blocks, images))
    assert np.mean(mapped == (plain + 1) % 3) > 0.97


def test_a_checkpoint_gives_its_rule_without_the_users_code_and_runs_none(tmp_path, monkeypatch):
    path = tmp_path / "last.ckpt"
    trained = train(small("discrete", ALL), 2, callbacks=[SaveAt(2, path)])
    monkeypatch.setitem(sys.modules, "tests.own_parts", None)  # which makes an import of it fail
    assert Rule.parse(str(path)) == trained.rule()
    with pytest.raises(InputError, match="pass its class as network="):
        MemoryTraining.load_from_checkpoint(path)
    loaded = MemoryTraining.load_from_checkpoint(path, network=Net)
    assert loaded.rule() == trained.rule()
    with pytest.raises(
        InputError, match=r"loss\.smooth, optimizer, scheduler, and loading runs no"
    ):
        trainer(3).fit(loaded)


@pytest.mark.parametrize(
    ("values", "line"),
    [
        ({"model.network": "Net"}, r"give one as \+model\.network\._target_="),
        ({"model.network": {"_target_": "nowhere.Net"}}, r"nowhere\.Net must be importable"),
        ({"model.network": {"_target_": "torch.nn.ReLU"}}, r"made as Net\(inputs=…"),
        ({"model.network": {"_target_": "builtins.dict"}}, "must be a torch.nn.Module"),
        ({"model.network": {"_target_": "tests.own_parts.TooManyOutputs"}}, r"1\).*gives \(3, 2\)"),
        ({"model.network": {"_target_": "tests.own_parts.TooFewInputs"}}, r"\(\.\.\., 9\).*fails"),
        ({"model.network": NETWORK["model.network"] | {"unit": 1}}, "argument 'unit'"),
        (NETWORK | {"model.monotone": True}, "cannot act on yours"),
        (NETWORK | {"model.channels": 3}, "limits it to 6 states"),
        ({"loss.mine": {"weight": 1}}, "names no class"),
        ({"loss.mine": {"_target_": "tests.own_parts.one_for_each_lattice"}}, r"gives \(4,\)"),
        ({"loss.mine": {"_target_": "tests.own_parts.without_gradient"}}, "gives one without"),
        ({"loss.mine": {"_target_": "torch.nn.MSELoss"}}, "must map a Rollout to one number"),
        ({"loss.mine": TERM["loss.smooth"] | {"weight": "big"}}, r"loss\.mine\.weight='big'"),
        ({"loss.loss": TERM["loss.smooth"]}, "cannot be called 'loss'"),
        ({"optimizer.lr": 0.1}, r"called optimizer\.learning_rate"),
        ({"optimizer.weight_decay": 0.1}, "optimizer._target_"),
        ({"optimizer._target_": "torch.optim.SGD", "optimizer.betas": 1}, "argument 'betas'"),
        ({"optimizer._target_": "torch.optim.LBFGS"}, "several times in a step"),
        ({"scheduler": {"_target_": "torch.optim.lr_scheduler.StepLR"}}, "'step_size'"),
        ({"scheduler": {"_target_": "builtins.repr"}}, "must be one of torch's kind"),
    ],
)
def test_a_wrong_part_gets_one_line_that_says_what_was_expected(values, line):
    with pytest.raises(InputError, match=line) as refusal:
        train(small("discrete", values), 1)
    assert "\n" not in str(refusal.value)


@dataclass(frozen=True)
class NoNoise(RolloutNoise):
    def update(self, step, old, proposed, magnitude):
        return proposed


OVERRIDES = {
    "sample_batch": lambda batch: batch._replace(states=-batch.states),
    "draw_noise": lambda noise: NoNoise(**vars(noise)),
    "loss": lambda loss: loss._replace(total=-loss.total),
}


@each_recipe
@pytest.mark.parametrize("step", OVERRIDES)
def test_an_overridden_step_acts_as_it_does_in_plain_torch(recipe, step):
    def overridden(self, *arguments):
        return OVERRIDES[step](getattr(MemoryTraining, step)(self, *arguments))

    kind, values = type("Mine", (MemoryTraining,), {step: overridden}), {"noise.p_max": 0.3}
    found, expected = (
        weights(fitted(kind(small(recipe, values | {"rollout.fused": on})))) for on in (True, False)
    )
    usual = weights(train(small(recipe, values), 3))
    assert (found - expected).norm() < 0.01 * (found - usual).norm()
    with pytest.raises(InputError, match="fit each seed alone"):
        PackTraining([kind(small(recipe))])


@pytest.mark.parametrize(
    ("recipe", "owner", "name", "edit"),
    [
        ("paper", losses, "_distance", lambda difference, _: difference.abs().mean()),
        (
            "paper",
            rollouts,
            "continuous_step",
            lambda network, states: states * network.layer1.weight.sum(),
        ),
        ("paper", RolloutNoise, "update", NoNoise.update),
        ("discrete", RolloutNoise, "update", NoNoise.update),
        ("discrete", rollouts, "spread_to_neighbours", lambda gradient, _: gradient[..., :1]),
    ],
)
def test_an_edit_of_the_plain_code_is_not_bypassed(recipe, owner, name, edit, monkeypatch):
    assert MemoryTraining(small(recipe)).path.reason is None
    monkeypatch.setattr(owner, name, edit)
    edited = train(small(recipe), 2)
    assert "do not compute what the plain code now does" in edited.path_taken()
    assert torch.equal(weights(edited), weights(train(small(recipe, {"rollout.fused": False}), 2)))


def test_a_scaled_loss_keeps_the_length_of_the_tables_gradient():
    scaled = MixedPrecision("16-mixed", "cpu", torch.amp.GradScaler("cpu", init_scale=64))
    norms = []
    for plugins in ([scaled], []):
        run = trainer(1, plugins=plugins, log_every_n_steps=1)
        module = MemoryTraining(small("discrete"), optimizer=torch.optim.SGD)
        run.fit(module)
        norms.append(float(run.callback_metrics["train/gradient_norm"]))
    assert norms[0] == pytest.approx(norms[1], rel=0.1)
