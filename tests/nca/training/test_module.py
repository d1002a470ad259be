import shutil
from dataclasses import replace
from io import BytesIO
from pickle import UnpicklingError

import numpy as np
import pytest
import torch
from lightning.pytorch import Callback
from lightning.pytorch.callbacks import LambdaCallback, ModelCheckpoint

from evaluation.verdict.decision import decide
from nca import InputError, Rule
from nca.rules.formats.storage import from_arrays
from nca.training import DivergenceError
from nca.training.module import MemoryTraining
from nca.training.packs.module import PackTraining
from nca.training.settings import Settings
from tests.nca.training.runs import (
    CONF,
    RECIPES,
    SaveAt,
    config,
    members,
    small,
    train,
    trainer,
    weights,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*LeafSpec")
RELEASED = CONF.parent / "tests/fixtures/format1/run"
each_recipe = pytest.mark.parametrize("recipe", RECIPES)


def train_shipped(*choices, seed):
    chosen = config(*choices, values={"seed": seed})
    return train(Settings.from_config(chosen), chosen["trainer"]["max_steps"])


@pytest.mark.extended
def test_the_discrete_recipe_finds_a_memory():
    assert decide(train_shipped("recipe=discrete", seed=0).rule(), windows=False).memory


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "hidden",
        "curriculum",
        "monotone",
        "partial_updates",
        "dual_rail",
        "three_symbols",
        "blinking",
    ],
)
def test_each_experiment_finds_a_memory(name):
    assert decide(train_shipped(f"experiment={name}", seed=0).rule(), windows=False).memory


@pytest.mark.extended
def test_the_papers_recipe_learns():
    losses = train(small("paper", {"model.width": 128}), 200).losses
    assert np.mean(losses[-40:]) < 0.6 * np.mean(losses[:5])


@each_recipe
def test_a_seed_fixes_the_run_whatever_the_global_random_state(recipe):
    first = train(small(recipe), 5)
    torch.manual_seed(123)
    again, other = train(small(recipe), 5), train(small(recipe, {"seed": 1}), 5)
    assert torch.equal(weights(first), weights(again))
    assert first.rule() == again.rule() != other.rule()


@each_recipe
@pytest.mark.parametrize("precision", ["32-true", "64-true"])
def test_a_resumed_run_equals_an_unbroken_one(recipe, precision, tmp_path):
    values = {"pool.fresh": 1, "optimizer.decay_epochs": [2, 6], "noise.curriculum_epochs": 8}
    settings, path = small(recipe, values), tmp_path / "last.ckpt"
    unbroken = train(settings, 9, callbacks=[SaveAt(4, path)], precision=precision)
    resumed = MemoryTraining(settings)
    trainer(9, precision=precision).fit(resumed, ckpt_path=path, weights_only=True)
    assert resumed.losses == unbroken.losses
    assert torch.equal(weights(resumed), weights(unbroken))
    assert torch.equal(resumed.pool.states, unbroken.pool.states)


def test_a_cycle_that_starts_from_a_rule_resumes_and_loads(tmp_path, monkeypatch):
    monkeypatch.setattr("nca.training.imitation._LESSONS", 3)
    values = {"model.symbols": 3, "model.period": 2, "model.start": "A", "pool.fresh": 1}
    settings, path = small("discrete", values | {"rollout.fused": False}), tmp_path / "last.ckpt"
    unbroken, resumed = train(settings, 4, callbacks=[SaveAt(2, path)]), MemoryTraining(settings)
    trainer(4).fit(resumed, ckpt_path=path, weights_only=True)
    assert torch.equal(weights(resumed), weights(unbroken))
    loaded = MemoryTraining.load_from_checkpoint(path)
    assert loaded.settings == settings
    assert loaded.rule() == Rule.parse(str(path)) != unbroken.rule()
    assert (len(loaded.rule().parts), loaded.rule().symbols) == (2, 3)


@each_recipe
def test_a_checkpoint_carries_the_rule_as_plain_tensors(recipe, tmp_path):
    module = train(small(recipe), 3, callbacks=[SaveAt(3, tmp_path / "last.ckpt")])
    stored = torch.load(tmp_path / "last.ckpt", weights_only=True)["rule"]
    assert from_arrays({k: v.numpy() for k, v in stored.items()}, "it") == module.rule()


@each_recipe
@pytest.mark.parametrize("precision", ["32-true", "64-true"])
def test_a_checkpoint_alone_gives_the_module_back(recipe, precision, tmp_path):
    values = {"model.monotone": True, "seed": 2**100}
    settings, path = small(recipe, values, "model=residual"), tmp_path / "last.ckpt"
    settings = replace(settings, pool=replace(settings.pool, fresh=np.int64(2)))
    trained = train(settings, 3, callbacks=[SaveAt(3, path)], precision=precision)
    for source in (path, str(path), BytesIO(path.read_bytes())):
        loaded = MemoryTraining.load_from_checkpoint(source)
        assert (loaded.settings, loaded.losses) == (settings, trained.losses)
        assert torch.equal(weights(loaded), weights(trained))
        assert torch.equal(loaded.pool.states, trained.pool.states)


def test_a_released_checkpoint_takes_its_settings_from_its_folder(tmp_path):
    loaded = MemoryTraining.load_from_checkpoint(RELEASED / "last.ckpt", map_location="cpu")
    assert loaded.rule() == Rule.parse(str(RELEASED / "rule.txt"))
    alone = shutil.copy(RELEASED / "last.ckpt", tmp_path)
    with pytest.raises(InputError, match=r"settings\.json.*pass settings="):
        MemoryTraining.load_from_checkpoint(alone)
    again = MemoryTraining.load_from_checkpoint(alone, settings=loaded.settings)
    assert again.rule() == loaded.rule()


def test_loading_a_checkpoint_runs_none_of_its_code(tmp_path, monkeypatch):
    class Touching:
        def __reduce__(self):
            return open, (str(tmp_path / "touched"), "w")

    monkeypatch.setenv("TORCH_FORCE_NO_WEIGHTS_ONLY_LOAD", "1")
    content, path = torch.load(RELEASED / "last.ckpt", weights_only=True), tmp_path / "last.ckpt"
    shutil.copy(RELEASED / "settings.json", tmp_path)
    torch.save(content | {"hyper_parameters": {"_instantiator": "builtins.print"}}, path)
    settings = MemoryTraining.load_from_checkpoint(path).settings
    torch.save(content | {"extra": Touching()}, path)
    with pytest.raises(InputError, match="not a checkpoint of weights only"):
        MemoryTraining.load_from_checkpoint(path)
    with pytest.raises(UnpicklingError):
        MemoryTraining.load_from_checkpoint(path, settings=settings)
    assert not (tmp_path / "touched").exists()


def test_a_checkpoint_of_a_newer_format_is_refused():
    with pytest.raises(InputError, match="format 3"):
        MemoryTraining(small("paper")).on_load_checkpoint({"format": 3})


@each_recipe
@pytest.mark.parametrize("fused", [True, False])
def test_a_run_that_diverges_says_so_and_has_no_rule(recipe, fused):
    values = {"optimizer.learning_rate": 1e30, "rollout.fused": fused}
    module = MemoryTraining(small(recipe, values))
    with pytest.raises(DivergenceError, match=r"diverged at epoch \d+: NaN"):
        trainer(30).fit(module)
    with pytest.raises(DivergenceError):
        module.rule()
    checkpoint = {}
    module.on_save_checkpoint(checkpoint)
    assert "rule" not in checkpoint


@each_recipe
@pytest.mark.parametrize("channels", [1, 2, 3])
@pytest.mark.parametrize("precision", ["32-true", "bf16-mixed"])
def test_every_weight_tensor_trains(recipe, channels, precision):
    settings = small(recipe, {"model.channels": channels, "model.width": 4})
    before, after = MemoryTraining(settings), train(settings, 2, precision=precision)
    assert after.network_rule().channels == channels
    for old, new in zip(before.parameters(), after.parameters(), strict=True):
        assert not torch.equal(old, new)


@pytest.mark.gpu
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
@each_recipe
def test_a_gpu_starts_as_the_cpu_does(recipe):
    """The GPU draws its own noise, so the two devices are compared without any."""
    values = {"pool.fresh": 4, "noise.p_max": 0, "pool.height": 64, "pool.width": 64}
    first, second = members(recipe, [0, 1], values)
    on_cpu, on_gpu = (train(second.settings, 3, accelerator=name) for name in ("cpu", "cuda"))
    trainer(3, accelerator="cuda").fit(PackTraining([first, second]))
    assert on_gpu.losses == pytest.approx(on_cpu.losses, abs=0.03)
    assert second.losses == pytest.approx(on_gpu.losses, abs=0.01)


def test_the_learning_rate_drops_after_each_listed_epoch():
    rates = []

    class Watch(Callback):
        def on_before_optimizer_step(self, trainer, *_):
            rates.append(trainer.optimizers[0].param_groups[0]["lr"])

    train(small("paper", {"optimizer.decay_epochs": [2, 3]}), 4, callbacks=[Watch()])
    assert rates == pytest.approx([1e-3, 1e-3, 3e-4, 9e-5])


def test_the_loss_and_its_terms_are_logged():
    module, run = MemoryTraining(small("paper")), trainer(2, log_every_n_steps=2)
    run.fit(module)
    logged = {name: float(value) for name, value in run.callback_metrics.items()}
    assert logged["train/loss"] == pytest.approx(module.losses[-1])
    assert logged["train/memory"] + logged["train/overflow"] == pytest.approx(module.losses[-1])


def test_the_loss_curve_averages_blocks():
    module = MemoryTraining(small("paper"))
    module.losses = list(range(250))
    curve = module.loss_curve()
    assert (curve[0], curve[-1], len(curve)) == ([3, 1], [250, 249], 84)


def test_gradient_accumulation_is_refused():
    with pytest.raises(InputError, match=r"raise pool\.batch"):
        train(small("paper"), 1, accumulate_grad_batches=2)


@pytest.mark.parametrize(
    "when",
    [
        {"every_n_train_steps": 1},
        {"save_on_train_epoch_end": True},
        {"save_on_train_epoch_end": False},
    ],
    ids=str,
)
def test_a_run_resumes_alike_from_wherever_lightning_saves_it(when, tmp_path):
    def run(path, *callbacks):
        module, steps, checks = (
            MemoryTraining(small("paper", {"optimizer.decay_epochs": [3]})),
            [],
            [],
        )
        module.min_epochs_between_checks = 2
        watch = LambdaCallback(
            on_train_batch_start=lambda run, *_: steps.append((run.global_step, run.current_epoch)),
            on_validation_end=lambda run, _: checks.append(run.global_step),
        )
        options = {"callbacks": [watch, *callbacks], "enable_checkpointing": bool(callbacks)}
        trainer(6, num_sanity_val_steps=0, **options).fit(module, ckpt_path=path, weights_only=True)
        return weights(module).tolist(), steps, checks

    end, steps, checks = run(None, ModelCheckpoint(tmp_path, "{step}", save_top_k=-1, **when))
    assert (steps, checks) == ([(step, step // 2) for step in range(6)], [2, 4, 6])
    saved = sorted(tmp_path.iterdir())
    assert len(saved) >= 3
    for path in saved:
        done = int(path.stem.removeprefix("step="))
        assert run(path) == (end, steps[done:], [epoch for epoch in checks if epoch > done])


def test_the_first_releases_run_epoch_takes_the_steps_of_an_epoch_and_an_override_is_named():
    module = MemoryTraining(small("discrete"))
    outcome = module.run_epoch(0)
    assert outcome.loss == MemoryTraining(small("discrete")).training_step()
    assert module.logged(0, outcome.terms)["train/loss"] == outcome.loss.item()

    class Overriding(MemoryTraining):
        def run_epoch(self, epoch):
            return super().run_epoch(epoch)

    with pytest.warns(UserWarning, match="does not call your run_epoch"):
        trainer(1).fit(Overriding(small("discrete")))
