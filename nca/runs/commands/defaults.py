"""${default:package.function,argument} in a config is that argument's default in the signature."""

import inspect
from typing import Any

from hydra.utils import get_method
from omegaconf import DictConfig, OmegaConf

from nca.runs.flat import flatten
from nca.runs.results import plain


def default_of(function: str, argument: str) -> Any:
    """The default of `argument` in the function with the dotted path `function`."""
    return plain(inspect.signature(get_method(function)).parameters[argument].default)


def fill_in_defaults(config: DictConfig) -> DictConfig:
    """`config` with these values put in their place, so that it is quick to read often."""
    for key, text in flatten(OmegaConf.to_container(config), ".").items():
        if str(text).startswith("${default:"):
            OmegaConf.update(config, key, OmegaConf.select(config, key))
    return config


def register_default() -> None:
    """Make ${default:} known to the configs."""

    def resolver(function: str, argument: str) -> Any:
        value = default_of(function, argument)
        return OmegaConf.create(value) if isinstance(value, list) else value

    OmegaConf.register_new_resolver("default", resolver, replace=True)
