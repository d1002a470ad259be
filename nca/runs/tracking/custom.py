"""Lightning loggers that the config names by `_target_`. Only they make this module load torch."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate
from omegaconf import OmegaConf

from nca.errors import InputError, shown

if TYPE_CHECKING:
    from lightning.pytorch.loggers import Logger

_CURE = "check logger._target_ and its arguments"


def require_logger(config: Mapping[str, Any]) -> dict[str, Any]:
    """The `_target_` and the arguments in `config`, checked as far as can be without a folder."""
    keys: Any = OmegaConf.to_container(OmegaConf.create(dict(config)), resolve=True)
    if keys.get("name") == "none":  # left over from logger=none +logger._target_=...
        del keys["name"]
    target = str(keys["_target_"])
    if target.endswith(".TensorBoardLogger") and not (
        find_spec("tensorboard") or find_spec("tensorboardX")
    ):
        raise InputError("tensorboard is missing; pip install 'memory-nca[tensorboard]'")
    try:
        maker = get_object(target)
        signature = inspect.signature(maker)
        if "save_dir" in signature.parameters:
            keys.setdefault("save_dir", None)
        arguments = {key: value for key, value in keys.items() if not key.startswith("_")}
        signature.bind(*keys.get("_args_", ()), **arguments)
    except (ImportError, TypeError, ValueError) as error:
        raise _refusal(target, error) from None
    if isinstance(maker, type):
        _require_logger_class(maker, target)
    return dict(keys)


def act_as_rank_zero() -> None:
    """Let this process log. Lightning takes its rank from Slurm, which may start many runs."""
    from lightning.fabric.utilities import rank_zero_only

    rank_zero_only.rank = 0  # type: ignore[attr-defined]


def make_logger(keys: Mapping[str, Any], folder: Path) -> Logger:
    """The logger that `require_logger` has passed. A `save_dir` of null becomes `folder`."""
    act_as_rank_zero()
    in_folder = {"save_dir": folder} if keys.get("save_dir", "") is None else {}
    try:
        logger: Logger = instantiate({"_convert_": "all", **keys}, **in_folder)
    except InstantiationException as error:
        raise _refusal(keys["_target_"], error) from None
    _require_logger_class(type(logger), keys["_target_"])
    return logger


def _require_logger_class(kind: type, target: str) -> None:
    from lightning.fabric.loggers import Logger

    if not issubclass(kind, Logger):
        raise InputError(f"{shown(target)} is no Lightning logger; {_CURE}")


def _refusal(target: str, error: Exception) -> InputError:
    cause = str(error.__cause__ or error).partition("\n")[0][:160]
    return InputError(f"the logger {shown(target)} cannot be made ({cause}); {_CURE}")
