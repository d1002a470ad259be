"""The user's own network, loss terms, optimizer and scheduler, as a config names them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from nca.errors import InputError, shown, suggestion

NETWORK, OPTIMIZER, SCHEDULER = "model.network", "optimizer", "scheduler"
LOSS_PREFIX = "loss."


@dataclass(frozen=True)
class Part:
    """The class or function `target`, which the config's `key` names, and its own `arguments`."""

    key: str
    target: str
    arguments: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @classmethod
    def read(cls, key: str, node: object) -> "Part":
        """Read one part from a config, without importing it.

        Args:
            key: Its place in the config, such as "model.network".
            node: What stands there: `_target_`, and the arguments of that class or function.

        Returns:
            The part.
        """
        if not isinstance(node, Mapping) or not isinstance(node.get("_target_"), str):
            raise InputError(
                f"{key}={shown(node)} names no class; give one as +{key}._target_=package.Class"
            )
        # The platform always supplies further arguments, so every part is made as a partial one.
        arguments = {name: node[name] for name in node if name not in ("_target_", "_partial_")}
        return cls(key, node["_target_"], arguments)


def split_parts(
    config: Mapping[str, Any], optimizer_keys: set[str]
) -> tuple[dict[str, Any], tuple[Part, ...]]:
    """The `config` without the parts that it names, and those parts.

    Of the section `optimizer`, all but the platform's `optimizer_keys` go to the user's optimizer.
    """
    rest = {key: dict(node) if isinstance(node, Mapping) else node for key, node in config.items()}
    model, loss, optimizer = (
        section if isinstance(section := rest.get(name), dict) else {}
        for name in ("model", "loss", "optimizer")
    )
    nodes = {NETWORK: model.pop("network", None), SCHEDULER: rest.pop(SCHEDULER, None)}
    for name in [name for name, node in loss.items() if isinstance(node, Mapping)]:
        nodes[f"{LOSS_PREFIX}{name}"] = loss.pop(name)
    if "lr" in optimizer:
        raise InputError("optimizer.lr is called optimizer.learning_rate here; set that key")
    further = sorted({*optimizer} - optimizer_keys)
    if further and "_target_" not in further:
        others = "an optimizer that takes it, as +optimizer._target_=torch.optim.AdamW"
        cure = suggestion(further[0], optimizer_keys, other_kinds=others)
        raise InputError(f"optimizer has no key {shown(further[0])}; {cure}")
    if further:
        nodes[OPTIMIZER] = {key: optimizer.pop(key) for key in further}
    return rest, tuple(Part.read(key, node) for key, node in nodes.items() if node is not None)
