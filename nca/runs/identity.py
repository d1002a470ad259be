"""Which settings make a run the run that it is, and the folder names that follow from them."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from nca.compatibility import released_path
from nca.rules.named import file_stems
from nca.runs.console import typed_in
from nca.runs.contents import CONTENTS, contents_of
from nca.runs.results import flatten

_CHOICES = ("recipe", "experiment")
# These change neither the rule nor what is measured on it.
_INCIDENTAL = (*_CHOICES, "logger", "sweep", "trainer.log_every_n_steps", "callbacks.checkpoint")
# A checkpoint counts by its digest among the contents, which are compared apart from the settings.
_OF_FILES = ("ckpt_path", CONTENTS)
_DEFAULT_PARENTS = (Path("outputs/train"), Path("outputs/sweeps"))
# Keys that came after format 1, each with the value under which a run is what it was before. With
# that value a key is left out, so that adding it to the configs renames no folder.
_LATER_KEYS: dict[str, Any] = {
    "model.output_scale": 1.0,
    "model.bias_scale": None,
    "model.output_bias": True,
    "model.states": None,
    "model.symbols": 2,
    "model.codewords": None,
    "model.readout": None,
    "model.period": 1,
    "model.blinking": False,
    "model.tie_states": None,
    "model.tie_lattice": "identity",
    "model.start": None,
    "model.neighbourhood": "moore1",
    "noise.paced": False,
    "noise.worst_share": 0.0,
    "noise.worst_scale": 1.0,
    "noise.worst_any": 0.0,
    "patches.spare": 0.0,
    "perturbation": {},
}


def resolved(config: DictConfig) -> dict[str, Any]:
    """The settings as plain containers, with their interpolations filled in and without Hydra's."""
    nodes = {str(key): config[key] for key in config if key != "hydra"}
    plainly = partial(OmegaConf.to_container, resolve=True, throw_on_missing=True)
    return {
        key: plainly(node) if OmegaConf.is_config(node) else node for key, node in nodes.items()
    }


def plain_config(config: DictConfig, choices: Mapping[str, Any]) -> dict[str, Any]:
    """The resolved settings, after the names of the recipe and the experiment among `choices`.

    If they name a checkpoint or code of the user's, they gain the digests of those `contents`.
    """
    settings = {name: choices.get(name) for name in _CHOICES} | resolved(config)
    contents = contents_of(settings)
    return settings | {CONTENTS: contents} if contents else settings


def defining_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """Two runs that agree in these, and in their contents, give the same result.

    They are spelt as in format 1.
    """
    prefixes = tuple(f"{key}." for key in (*_INCIDENTAL, *_OF_FILES))
    return {
        key: released_path(value) if key.endswith("._target_") and isinstance(value, str) else value
        for key, value in flatten(config, ".").items()
        if not f"{key}.".startswith(prefixes) and (key, value) not in _LATER_KEYS.items()
    }


def folder_name(
    config: Mapping[str, Any], swept: tuple[str, ...] = (), *, within: Iterable[Path] = ()
) -> str:
    """As discrete-1a2b3c4d5e: the same for every seed, and another for any other settings.

    Earlier releases named a folder for its checkpoint's path, not for the content. If such a
    folder lies `within` one of these, it keeps its name.
    """
    words = [config.get(name) for name in _CHOICES if name not in swept]
    (label,) = file_stems(["-".join(filter(None, [*words, *swept])).replace(".", "_")])
    settings = defining_settings(config)
    settings.pop("seed", None)

    def name_with(further: Mapping[str, Any]) -> str:
        text = json.dumps([{**settings, **further}, swept], sort_keys=True, default=str)
        return f"{label}-{hashlib.sha256(text.encode()).hexdigest()[:10]}"

    if config.get("ckpt_path") is not None:
        by_path = name_with({"ckpt_path": config["ckpt_path"]})
        if any((typed_in() / parent / by_path).exists() for parent in within):
            return by_path
    # A callback's code names no folder, as it did not in earlier releases. `claim` compares it.
    contents = config.get(CONTENTS, {})
    if "ckpt_path" not in contents and config.get("ckpt_path") is not None:
        contents = {**contents, "ckpt_path": config["ckpt_path"]}  # of a file that is not there
    return name_with({key: contents[key] for key in contents if not key.startswith("callbacks.")})


def _default_folder_name(*, _root_: DictConfig) -> str:
    """A sweep's config has defaults for the keys that it sweeps, so more values fit in later."""
    overrides = OverridesParser.create().parse_overrides(list(_root_.hydra.overrides.task))
    swept = {item.key_or_group for item in overrides if item.is_sweep_override()}
    if _root_.hydra.mode == RunMode.MULTIRUN:
        swept |= {key.lstrip("+") for key in _root_.hydra.sweeper.get("params") or ()}
    config = plain_config(_root_, _root_.hydra.runtime.choices)
    return folder_name(config, tuple(sorted(swept - {"seed"})), within=_DEFAULT_PARENTS)


def register_folder_name() -> None:
    """Make ${folder_name:} known to the configs."""
    OmegaConf.register_new_resolver("folder_name", _default_folder_name, replace=True)
