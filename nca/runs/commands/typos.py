"""Mistakes in a config or its overrides that Hydra would report at length, or not at all.

An unknown key or option gets one line with a suggestion. A rule's digits, which YAML reads as a
number unless they are quoted, are turned back into text.
"""

import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import yaml
from hydra.core.config_loader import ConfigLoader
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from nca.errors import InputError, close_names, shown, suggestion
from nca.runs.commands.overrides import parsed
from nca.runs.results import flatten


def refuse_unknown_key_or_option(
    loader: ConfigLoader, config_name: str, lines: Sequence[str]
) -> None:
    """Raise an InputError for the first option or key that does not exist, if there is one."""
    overrides = list(map(parsed, lines))
    choices = [item for item in overrides if loader.get_group_options(item.key_or_group)]
    for choice in choices:
        options = loader.get_group_options(choice.key_or_group)
        values = choice.sweep_iterator() if choice.is_choice_sweep() else [choice.value()]
        for value in values:
            known = value in [*options, "optuna"]  # `explain` says how to get that sweeper
            if isinstance(value, str | int) and not known and not choice.is_delete():
                raise InputError(
                    f"{choice.key_or_group}={shown(value)} is unknown; {suggestion(value, options)}"
                )
    chosen = [str(item.input_line) for item in choices if not item.is_sweep_override()]
    config = loader.load_configuration(config_name, chosen, RunMode.MULTIRUN)
    keys, groups = list(flatten(OmegaConf.to_container(config), ".")), config.hydra.runtime.choices
    for item in overrides:
        key, group = item.key_or_group, item.key_or_group.partition(".")[0]
        exists = any(f"{known}.".startswith(f"{key}.") for known in keys)
        if not (exists or item in choices or item.is_add() or item.is_force_add()):
            # The options that decide whether the key exists: its own group's, or else those typed.
            typed = [line for line in chosen if not line.startswith("hydra") and "." in key]
            deciding = [f"{group}={groups[group]}"] if groups.get(group) else typed
            option = f" with {' '.join(deciding)}" if deciding else ""
            cure = _key_suggestion(key, [*groups, *keys])
            raise InputError(f"there is no setting {shown(key)}{option}; {cure}")


def _key_suggestion(key: str, keys: Sequence[str]) -> str:
    """Suggest a key that ends in the same word, else a neighbour, else any that is near."""
    keys = [known for known in keys if known.startswith("hydra") == key.startswith("hydra")]
    parent, _, word = key.rpartition(".")
    if same := [known for known in keys if re.split("[./]", known)[-1] == word]:
        return f"did you mean {' or '.join(same[:3])}?"
    near = [known.removeprefix(f"{parent}.") for known in keys if known.startswith(f"{parent}.")]
    if near:
        near = [known for known in near if known not in ("name", "_target_")]
        return suggestion(word, near) if near else "that option has no settings"
    if close_names(key, keys):
        return suggestion(key, keys)
    section, sections = key.partition(".")[0], dict.fromkeys(one.partition(".")[0] for one in keys)
    return "see --cfg all" if section in sections else suggestion(section, sections)


def restore_digits(loader: ConfigLoader, config: DictConfig, lines: list[str]) -> None:
    """Give `rule` the digits that its file has, if YAML has made a number of them.

    They are read from the file again, as the number does not tell how many zeros led them.
    """
    number = OmegaConf.select(config, "rule", throw_on_resolution_failure=False)
    if type(number) is not int:
        return
    parts = loader.compute_defaults_list(config.hydra.job.config_name, lines, RunMode.MULTIRUN)
    for source in config.hydra.runtime.config_sources:
        if source.schema == "file" or (source.schema == "pkg" and source.provider != "hydra"):
            root = Path(source.path) if source.schema == "file" else files(source.path)
            for part in parts.defaults:
                path = root / f"{str(part.config_path).removesuffix('.yaml')}.yaml"
                text = path.read_text(encoding="utf-8") if path.is_file() else ""
                for digits in re.findall(r"^[^#\n]*?\b([01]{9,})\b", text, re.MULTILINE):
                    if yaml.safe_load(digits) == number:
                        config.rule = digits
