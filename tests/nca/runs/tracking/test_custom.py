"""Loggers that the config names by `_target_`."""

from pathlib import Path

import pytest

from nca.runs.tracking import custom
from tests.running import evaluate
from tests.training import train

USERS_MODULE = """
from lightning.pytorch.loggers import Logger

class Lines(Logger):
    name, version = "lines", 0

    def __init__(self, save_dir, keys):
        self.path, self.keys = save_dir / "lines.txt", keys

    def log_hyperparams(self, params):
        pass

    def log_metrics(self, metrics, step=None):
        with self.path.open("a") as stream:
            stream.writelines(f"{metrics[key]}\\n" for key in self.keys if key in metrics)
"""


@pytest.fixture
def users_logger(monkeypatch):
    Path("users_logging.py").write_text(USERS_MODULE)
    monkeypatch.syspath_prepend(Path.cwd())
    return "users_logging.Lines"


def scalars(folder, name):
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    (path,) = folder.glob("tensorboard/version_0/events.*")
    return [event.value for event in events.EventAccumulator(str(path)).Reload().Scalars(name)]


def test_training_logs_to_a_users_logger_from_their_own_config(users_logger):
    Path("mine/logger").mkdir(parents=True)
    Path("mine/logger/lines.yaml").write_text(f"_target_: {users_logger}\nkeys: [train/loss]")
    outcome = train("logger=lines", "trainer.log_every_n_steps=1", "--config-dir", "mine")
    losses = [loss for _, loss in outcome.result["rules"][0]["training"]["loss"]]
    assert [*map(float, (outcome.folder / "lines.txt").read_text().split())] == losses


def test_an_evaluation_logs_to_a_users_logger(users_logger):
    keys = f"+logger._target_={users_logger}", "+logger.keys=[threshold/worst]"
    assert (evaluate("rule=C", *keys).folder / "lines.txt").read_text() == "0.07\n"


def test_tensorboard_gets_the_losses_and_an_evaluations_numbers():
    pytest.importorskip("tensorboard")
    outcome = train("logger=tensorboard", "trainer.log_every_n_steps=1")
    losses = [loss for _, loss in outcome.result["rules"][0]["training"]["loss"]]
    assert scalars(outcome.folder, "train/loss") == pytest.approx(losses)
    assert len(scalars(outcome.folder, "train/memory")) == 1
    folder = evaluate("rule=C", "logger=tensorboard").folder
    assert scalars(folder, "threshold/worst") == pytest.approx([0.07])


def test_a_missing_tensorboard_is_one_line(monkeypatch):
    monkeypatch.setattr(custom, "find_spec", lambda name: None)
    assert "memory-nca[tensorboard]" in train("logger=tensorboard").refusal
    assert "memory-nca[tensorboard]" in evaluate("rule=C", "logger=tensorboard").refusal


@pytest.mark.parametrize(
    ("target", "keys", "cause"),
    [
        ("no_such_package.Logger", (), "No module named"),
        ("fractions.Fraction", (), "no Lightning logger"),
        ("users_logging.Lines", (), "'keys'"),
        ("users_logging.Lines", ("+logger.keys=[]", "+logger.colour=red"), "'colour'"),
    ],
)
def test_a_logger_that_cannot_be_made_is_refused_before_the_work(target, keys, cause, users_logger):
    assert cause in evaluate("rule=C", f"+logger._target_={target}", *keys).refusal
    assert not list(Path().glob("**/result.json"))
