"""An island's history as plain pictures, +x to the right and +y up. They need only Pillow."""

from io import BytesIO

from PIL import Image, ImageColor, ImageDraw

from evaluation.analysis.history import History
from evaluation.report.figures.palette import SPIN_COLOURS, state_colours

_GAP, _CAPTION = 6, 16
_MAX_GIF_FRAMES = 150


def _palette(history: History) -> list[int]:
    """A colour for each state, then those of paper and ink."""
    colours = (*state_colours(history.code), "white", SPIN_COLOURS[1])
    return [part for colour in colours for part in ImageColor.getrgb(colour)]


def _picture(history: History, time: int, pixels: int) -> Image.Image:
    cells = history.cells(time)
    scale = max(1, pixels // len(cells))
    picture = Image.fromarray(cells.T[::-1].repeat(scale, axis=0).repeat(scale, axis=1))
    picture.putpalette(_palette(history))
    return picture


def strip_png(history: History, *, frames: int = 6) -> bytes:
    """Frames side by side from the first to the last, each with its time."""
    times = history.times(frames)
    pictures = [_picture(history, time, 128) for time in times]
    side, paper = pictures[0].width, len(history.code.readout)
    strip = Image.new("P", (frames * (side + _GAP) - _GAP, side + _CAPTION), paper)
    strip.putpalette(_palette(history))
    pen = ImageDraw.Draw(strip)
    for column, (time, picture) in enumerate(zip(times, pictures, strict=True)):
        strip.paste(picture, (column * (side + _GAP), 0))
        blinks = f", period {history.period}" if history.period > 1 and column == 0 else ""
        pen.text((column * (side + _GAP), side + 2), f"t = {time}{blinks}", fill=paper + 1)
    stream = BytesIO()
    strip.save(stream, "PNG")
    return stream.getvalue()


def animation_gif(history: History) -> bytes:
    """The history as a loop that rests on its first and last frames; it does not blink."""
    times = history.times(min(history.steps // history.period + 1, _MAX_GIF_FRAMES))
    first, *rest = (_picture(history, time, 320) for time in times)
    durations = [600, *[60] * (len(rest) - 1), 1000]
    stream = BytesIO()
    first.save(stream, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return stream.getvalue()
