"""The colours of states, apart from `style` so that pictures can be made without matplotlib."""

from colorsys import hls_to_rgb

from nca.rules import Code

SPIN_COLOURS = ("#F4F1EA", "#1B3A5C")  # −1, +1
# Further symbols, from Okabe and Ito's palette, which colour-blind readers can tell apart.
_SYMBOL_COLOURS = (*SPIN_COLOURS, "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#F0E442")
_GOLDEN_TURN = 0.381966  # hues this far apart never repeat, and neighbours differ most


def state_colours(code: Code) -> tuple[str, ...]:
    """A colour for each state. Of two symbols, all that read −1 are pale and the others dark."""
    colours = dict(zip(code.codewords, _SYMBOL_COLOURS, strict=False))
    spare = [state for state in range(len(code.readout)) if state not in colours]
    for number, state in enumerate(spare):
        lightness = {0: 0.74, 1: 0.36}.get(code.readout[state], 0.55)
        parts = hls_to_rgb((0.12 - number * _GOLDEN_TURN) % 1, lightness, 0.7)
        colours[state] = "#" + "".join(f"{round(255 * part):02X}" for part in parts)
    return tuple(colours[state] for state in range(len(code.readout)))


def symbol_label(code: Code, symbol: int) -> str:
    """−1 or +1, or the number of one of more symbols."""
    return ("−1", "+1")[symbol] if len(code.codewords) == 2 else str(symbol)


def state_labels(code: Code) -> tuple[str, ...]:
    """What a legend calls each state."""
    if code.codewords == tuple(range(len(code.readout))):
        return tuple(symbol_label(code, symbol) for symbol in code.readout)
    return tuple(
        f"state {state} {'stores' if state in code.codewords else 'reads'} "
        f"{symbol_label(code, symbol)}"
        for state, symbol in enumerate(code.readout)
    )
