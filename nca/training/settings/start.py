"""Starting from an existing rule: whether it fits the model, and the lessons that it gives."""

from contextlib import chdir
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nca.errors import InputError, shown
from nca.rules import AnyRule, Code, Rule
from nca.rules.composite import kind_of, schedule_of
from nca.runs.console import typed_in
from nca.training.settings.model import ModelSettings

_EVENNESS = 0.7  # of the Dirichlet law of a block's states; below 1, many blocks are nearly uniform


class Lesson(NamedTuple):
    """Indices (n,) of blocks, and the chances (n, q) that a network should answer them with."""

    indices: NDArray[np.int64]
    chances: NDArray[np.float64]


def load_start(model: ModelSettings) -> AnyRule:
    """The rule that `model.start` names, if the model can hold it."""
    try:
        with chdir(typed_in()):
            rule = Rule.parse(str(model.start))
    except InputError as error:
        raise InputError(f"model.start: {error}") from None
    name = f"model.start={shown(model.start)} is {kind_of(rule)}"
    if rule.states > model.state_count or rule.symbols > model.symbols:
        raise InputError(
            f"{name}; give at least model.states={rule.states} model.symbols={rule.symbols}"
        )
    if outside := sorted({*rule.offsets} - {*model.offsets}):
        raise InputError(f"{name}, and reads the cell {outside[0]}; widen model.neighbourhood")
    if model.period % len(schedule_of(rule)):
        raise InputError(f"{name}; give model.period={len(schedule_of(rule))} or a multiple of it")
    counterparts(rule, model)
    return rule


def _states_of(code: Code, symbol: int) -> list[int]:
    """The states that read as `symbol`, its codeword first."""
    others = (state for state, read in enumerate(code.readout) if read == symbol)
    return list(dict.fromkeys([code.codewords[symbol], *others]))


def counterparts(rule: AnyRule, model: ModelSettings) -> NDArray[np.int64]:
    """The state of `rule` that each state of the model starts as; −1 for a further symbol's.

    Codewords stand for codewords. Of the other states of a symbol, the model's take the rule's in
    order. Those that are left over are spare, and start as copies of the codeword.
    """
    found = np.full(model.state_count, -1)
    for symbol in range(rule.symbols):
        own, theirs = _states_of(model.code, symbol), _states_of(rule.code, symbol)
        if len(own) < len(theirs):
            raise InputError(
                f"in model.start={shown(model.start)}, {len(theirs)} states read as symbol "
                f"{symbol}, and in the model {len(own)}; give a model.readout with as many"
            )
        found[own] = theirs + theirs[:1] * (len(own) - len(theirs))
    return found


def draw_lesson(
    rule: AnyRule, model: ModelSettings, turn: int, count: int, rng: np.random.Generator
) -> Lesson:
    """What `rule` does in step `turn`, on `count` random blocks of the states that it knows.

    Copies of a state share its chance equally, and so do the two rules of a mix.
    """
    theirs = counterparts(rule, model)
    known = np.flatnonzero(theirs >= 0)
    shares = rng.dirichlet(np.full(len(known), _EVENNESS), count).cumsum(axis=1)[:, None, :-1]
    positions = np.arange(len(model.offsets))
    blocks = known[(rng.random((count, len(positions), 1)) > shares).sum(axis=2)]
    schedule = schedule_of(rule)
    answers = (
        one.next_states(
            theirs[blocks[:, [*map(model.offsets.index, one.offsets)]]].astype(np.uint8)
        )
        for one in schedule[turn % len(schedule)]
    )
    fits = sum(answer[:, None] == theirs for answer in answers)
    return Lesson(blocks @ len(theirs) ** positions, fits / np.sum(fits, axis=1, keepdims=True))
