"""A perturbation as the commands meet it: made from a config, and named in what they store."""

import hashlib
import inspect
import pickle
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from nca.engines.perturbations import Perturbation
from nca.errors import InputError, first_line, shown, suggestion

if TYPE_CHECKING:
    from nca.runs.results.schema import StoredPerturbation


def perturbation_from(config: object) -> Perturbation | None:
    """The perturbation that the config group `perturbation` names.

    Args:
        config: The group's keys: `_target_` and the arguments of that class. They are empty, or
            None, for independent noise.

    Returns:
        The perturbation, or None.
    """
    if config is None or (isinstance(config, Mapping) and not config):
        return None
    if not isinstance(config, Mapping) or "_target_" not in config:
        raise InputError(
            f"perturbation={shown(config)} names no perturbation; choose bursts, stuck, edges or "
            "adaptive, or give +perturbation._target_=package.Class"
        )
    from hydra.utils import get_object  # so that a measurement in Python does not load Hydra

    keys = dict(config)
    target = keys.pop("_target_")
    try:
        kind = get_object(str(target))
    except (ImportError, ValueError) as error:
        cause = first_line(error.__cause__ or error)
        raise InputError(
            f"perturbation._target_={shown(target)} cannot be imported ({cause}); "
            "give a class as package.module.Class, and put its folder on PYTHONPATH"
        ) from None
    if not (isinstance(kind, type) and issubclass(kind, Perturbation)):
        raise InputError(
            f"perturbation._target_={shown(target)} is no perturbation; "
            "give a subclass of nca.Perturbation"
        )
    _require_keys(kind, keys)
    return kind(**keys)


def _require_keys(kind: type, keys: Mapping[str, Any]) -> None:
    parameters = inspect.signature(kind).parameters.values()
    named = {one.name: one for one in parameters if one.kind < one.VAR_KEYWORD}
    if len(named) == len(parameters):
        for key in keys.keys() - named.keys():
            cure = suggestion(key, named) if named else "it has none"
            raise InputError(f"{kind.__name__} has no setting {shown(key)}; {cure}")
    for key, one in named.items():
        if key not in keys and one.default is one.empty and one.kind != one.VAR_POSITIONAL:
            raise InputError(f"{kind.__name__} needs {key}; give +perturbation.{key}=")


def identity_of(perturbation: Perturbation | None) -> dict[str, Any] | None:
    """What must agree for two runs under perturbations to be the same, in any process.

    Args:
        perturbation: A perturbation, or None for independent noise.

    Returns:
        None for None. Otherwise plain JSON values: the class as "target", its attributes as
        "settings", and for a user's class a digest of its code as "source".
    """
    if perturbation is None:
        return None
    kind, settings = type(perturbation), _plain(vars(perturbation))
    if kind.__module__ == Perturbation.__module__:
        return {"target": f"nca.{kind.__name__}", "settings": settings}
    from nca.runs.contents import source_digest  # loads Hydra

    target = f"{kind.__module__}.{kind.__qualname__}"
    source = source_digest(target) or _digest_of_methods(kind)
    return {"target": target, "settings": settings, "source": source}


def description_of(perturbation: Perturbation | None) -> "StoredPerturbation | None":
    """What a result holds under "perturbation": `identity_of`, and its name as "words"."""
    identity = identity_of(perturbation)
    return cast("StoredPerturbation | None", identity and {"words": str(perturbation)} | identity)


def _plain(value: Any) -> Any:
    """A setting as JSON holds it. An array, a function or an object stands by its digest."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(_plain, value), key=repr)
    if isinstance(value, np.ndarray):
        return _digest((value.dtype.str, value.shape, value.tobytes()))
    if inspect.isfunction(value):
        return _digest(_code_of(value, frozenset()))
    try:
        return _digest(pickle.dumps(value, protocol=4))
    except (pickle.PicklingError, TypeError, AttributeError):
        raise InputError(
            f"a perturbation's attribute {shown(value)} cannot be told from another; "
            "keep numbers, text and arrays there, and the rest in run.memory"
        ) from None


def _digest_of_methods(kind: type) -> str:
    """For a class that has no file to read, as in a notebook: a digest of what it defines."""
    return _digest(_code_of(kind, frozenset()))


def _code_of(thing: Any, seen: frozenset[int]) -> Any:
    """The instructions of a class or a function, with the values and functions that they use."""
    if id(thing) in seen:
        return None
    seen |= {id(thing)}
    if isinstance(thing, type):
        bases = [base for base in thing.__mro__ if base.__module__ == thing.__module__]
        members = [item for base in bases for item in vars(base).items()]
        return [(name, _code_of(one, seen)) for name, one in members if not name.startswith("__")]
    if inspect.iscode(thing):
        return thing.co_code, thing.co_names, [_code_of(one, seen) for one in thing.co_consts]
    if inspect.isfunction(thing):
        outer = inspect.getclosurevars(thing)
        used = [*outer.nonlocals.values(), *outer.globals.values()]
        own = [one for one in used if getattr(one, "__module__", None) in (None, thing.__module__)]
        return [_code_of(one, seen) for one in (thing.__code__, thing.__defaults__, *own)]
    if isinstance(thing, property | staticmethod | classmethod):
        return _code_of(thing.fget if isinstance(thing, property) else thing.__func__, seen)
    return thing.__name__ if inspect.ismodule(thing) else _plain(thing)


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
