"""An island's history as plain pictures, +x to the right and +y up. They need only Pillow."""

from io import BytesIO

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from evaluation.analysis.history import History
from evaluation.report.figures.palette import SPIN_COLOURS, state_colours

_GAP, _CAPTION = 6, 16
_MAX_GIF_FRAMES = 150
_MOST_SHADES = 254  # a palette has 256 colours, and two are paper and ink


def noise_in_words(history: History) -> str:
    """The strength and the bias of the noise under which a history was taken."""
    if not history.p:
        return "p = 0" if history.perturbation else "no noise"
    bias = "worst noise" if history.eta is None or history.written else f"η = {history.eta:+g}"
    return f"p = {100 * history.p:g}%, {bias}"


def history_noise(history: History) -> str:
    """The noise, any perturbation and the scheme, in a few words."""
    return ", ".join(filter(None, [noise_in_words(history), history.perturbation, history.update]))


def _with_footer(picture: Image.Image, history: History, start: str) -> Image.Image:
    """The picture above a line that begins with `start` and names the noise."""
    paper = _shades(history)
    text = start + history_noise(history)
    text = text.replace("η", "eta").replace("×", "x")  # Pillow's own font has neither
    framed = Image.new("P", (picture.width, picture.height + _CAPTION), paper)
    framed.putpalette(_palette(history))
    framed.paste(picture)
    ImageDraw.Draw(framed).text((0, picture.height + 2), text, fill=paper + 1)
    return framed


def _shades(history: History) -> int:
    """How many colours the states get. Neighbouring ones share a colour if there are too many."""
    return min(len(history.code.readout), _MOST_SHADES)


def _palette(history: History) -> list[int]:
    """The colours of the states, then those of paper and ink."""
    of_state, shades = state_colours(history.code, history.ordering), _shades(history)
    colours = [of_state[shade * len(of_state) // shades] for shade in range(shades)]
    colours += ["white", SPIN_COLOURS[1]]
    return [part for colour in colours for part in ImageColor.getrgb(colour)]


def _picture(history: History, time: int, pixels: int) -> Image.Image:
    states = history.cells(time).astype(int)
    cells = (states * _shades(history) // len(history.code.readout)).astype(np.uint8)
    scale = max(1, pixels // len(cells))
    picture = Image.fromarray(cells.T[::-1].repeat(scale, axis=0).repeat(scale, axis=1))
    picture.putpalette(_palette(history))
    return picture


def strip_png(history: History, *, frames: int = 6) -> bytes:
    """Frames side by side from the first to the last, each with its time."""
    times = history.times(frames)
    pictures = [_picture(history, time, 128) for time in times]
    side, paper = pictures[0].width, _shades(history)
    strip = Image.new("P", (frames * (side + _GAP) - _GAP, side + _CAPTION), paper)
    strip.putpalette(_palette(history))
    pen = ImageDraw.Draw(strip)
    for column, (time, picture) in enumerate(zip(times, pictures, strict=True)):
        strip.paste(picture, (column * (side + _GAP), 0))
        blinks = f", period {history.period}" if history.period > 1 and column == 0 else ""
        pen.text((column * (side + _GAP), side + 2), f"t = {time}{blinks}", fill=paper + 1)
    stream = BytesIO()
    fate = "Erased" if history.erased else "Not erased by the time limit"
    _with_footer(strip, history, f"{fate}; ").save(stream, "PNG")
    return stream.getvalue()


def animation_gif(history: History) -> bytes:
    """The history as a loop that rests on its first and last frames; it does not blink."""
    times = history.times(min(history.steps // history.period + 1, _MAX_GIF_FRAMES))
    first, *rest = (
        _with_footer(_picture(history, time, 320), history, f"t = {time}; ") for time in times
    )
    durations = [600, *[60] * (len(rest) - 1), 1000]
    stream = BytesIO()
    first.save(stream, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return stream.getvalue()
