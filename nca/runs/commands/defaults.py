"""${default:package.function,argument} in a config is that argument's default in the signature."""

import inspect
from functools import cache
from typing import Any

from hydra.utils import get_method
from omegaconf import OmegaConf

from nca.runs.results import plain


@cache
def _default(function: str, argument: str) -> Any:
    return inspect.signature(get_method(function)).parameters[argument].default


def default_of(function: str, argument: str) -> Any:
    """The default of `argument` in the function with the dotted path `function`."""
    return plain(_default(function, argument))


def register_default() -> None:
    """Make ${default:} known to the configs."""
    OmegaConf.register_new_resolver("default", default_of, replace=True)
