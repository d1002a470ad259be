"""An island's history as plain pictures, +x to the right and +y up. They need only Pillow."""

from io import BytesIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor, ImageDraw

from evaluation.analysis.history import History
from evaluation.report.figures.palette import SPIN_COLOURS

_PAPER, _INK = 2, 1  # places in the palette, after the spins −1 and +1
_PALETTE = [part for colour in (*SPIN_COLOURS, "white") for part in ImageColor.getrgb(colour)]
_GAP, _CAPTION = 6, 16
_MAX_GIF_FRAMES = 150


def _picture(spins: NDArray[np.int8], pixels: int) -> Image.Image:
    scale = max(1, pixels // len(spins))
    rows = (spins.T[::-1] > 0).astype(np.uint8).repeat(scale, axis=0).repeat(scale, axis=1)
    picture = Image.fromarray(rows)
    picture.putpalette(_PALETTE)
    return picture


def strip_png(history: History, *, frames: int = 6) -> bytes:
    """Frames side by side from the first to the last, each with its time."""
    times = history.times(frames)
    pictures = [_picture(history.frames[time], 128) for time in times]
    side = pictures[0].width
    strip = Image.new("P", (frames * (side + _GAP) - _GAP, side + _CAPTION), _PAPER)
    strip.putpalette(_PALETTE)
    pen = ImageDraw.Draw(strip)
    for column, (time, picture) in enumerate(zip(times, pictures, strict=True)):
        strip.paste(picture, (column * (side + _GAP), 0))
        pen.text((column * (side + _GAP), side + 2), f"t = {time}", fill=_INK)
    stream = BytesIO()
    strip.save(stream, "PNG")
    return stream.getvalue()


def animation_gif(history: History) -> bytes:
    """The history as a loop that rests on its first and last frames."""
    times = history.times(min(len(history.frames), _MAX_GIF_FRAMES))
    first, *rest = (_picture(history.frames[time], 320) for time in times)
    durations = [600, *[60] * (len(rest) - 1), 1000]
    stream = BytesIO()
    first.save(stream, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return stream.getvalue()
