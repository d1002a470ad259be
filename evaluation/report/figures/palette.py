"""The colours of states, apart from `style` so that pictures can be made without matplotlib."""

from collections.abc import Iterable
from colorsys import hls_to_rgb

import numpy as np

from nca.rules import AnyRule, Code, OrderedRule
from nca.rules.composite import schedule_of

SPIN_COLOURS = ("#F4F1EA", "#1B3A5C")  # −1, +1
# Further symbols, from Okabe and Ito's palette, which colour-blind readers can tell apart.
_SYMBOL_COLOURS = (*SPIN_COLOURS, "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#F0E442")
_GOLDEN_TURN = 0.381966  # hues this far apart never repeat, and neighbours differ most
# Levels run from the colour of −1 through this one to that of +1, so that 256 shades all differ.
_MIDDLE_SHADE = "#6FB1E0"
_LONGEST_LEGEND = 8


def ordering(rule: AnyRule) -> str | None:
    """How a rule's symbols are ordered: "levels", "clock", or None if they are not."""
    part = schedule_of(rule)[0][0]
    return part.word if isinstance(part, OrderedRule) else None


def state_colours(code: Code, ordered: str | None = None) -> tuple[str, ...]:
    """A colour for each state, as "#1B3A5C".

    Levels are shades from pale to dark, and the angles of a clock are hues. Of two symbols, all
    states that read −1 are pale and the others dark. `ordered` is the rule's `ordering`.
    """
    count = len(code.readout)
    if ordered == "clock":
        return tuple(_from_hue(state / count, 0.55) for state in range(count))
    if ordered == "levels":
        stops = [SPIN_COLOURS[0], _MIDDLE_SHADE, SPIN_COLOURS[1]]
        channels = zip(*(bytes.fromhex(stop[1:]) for stop in stops), strict=True)
        shades = [np.interp(np.linspace(0, 2, count), range(3), channel) for channel in channels]
        return tuple(_as_text(shade) for shade in zip(*shades, strict=True))
    colours = dict(zip(code.codewords, _SYMBOL_COLOURS, strict=False))
    spare = [state for state in range(count) if state not in colours]
    for number, state in enumerate(spare):
        lightness = {0: 0.74, 1: 0.36}.get(code.readout[state], 0.55)
        colours[state] = _from_hue((0.12 - number * _GOLDEN_TURN) % 1, lightness)
    return tuple(colours[state] for state in range(count))


def _from_hue(hue: float, lightness: float) -> str:
    return _as_text(255 * part for part in hls_to_rgb(hue, lightness, 0.7))


def _as_text(channels: Iterable[float]) -> str:
    return "#" + "".join(f"{round(channel):02X}" for channel in channels)


def legend_states(code: Code, ordered: str | None = None) -> tuple[int, ...]:
    """The states that a legend lists: all of a few, and else a sample of up to eight."""
    count = len(code.readout)
    if count <= _LONGEST_LEGEND:
        return tuple(range(count))
    if ordered == "clock":
        return tuple(count * quarter // 4 for quarter in range(4))
    if ordered == "levels":
        return tuple(round((count - 1) * quarter / 4) for quarter in range(5))
    return code.codewords[:_LONGEST_LEGEND]


def symbol_label(code: Code, symbol: int) -> str:
    """−1 or +1, or the number of one of more symbols."""
    return ("−1", "+1")[symbol] if len(code.codewords) == 2 else str(symbol)


def state_labels(code: Code, ordered: str | None = None) -> tuple[str, ...]:
    """What a legend calls each state. On a clock that is its angle."""
    if ordered == "clock":
        return tuple(f"{round(360 * state / len(code.readout), 1):g}°" for state in code.readout)
    if code.codewords == tuple(range(len(code.readout))):
        return tuple(symbol_label(code, symbol) for symbol in code.readout)
    return tuple(
        f"state {state} {'stores' if state in code.codewords else 'reads'} "
        f"{symbol_label(code, symbol)}"
        for state, symbol in enumerate(code.readout)
    )
