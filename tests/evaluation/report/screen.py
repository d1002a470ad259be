"""The viewer as its user meets it: pixels on the canvas, and controls."""

import base64
from io import BytesIO

import numpy as np
from PIL import Image, ImageColor

from evaluation.report.figures.palette import ordering, state_colours

_READ = """(canvas) => {
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((_, n) => n % 4 === 0).map((red) => red < 128).join("");
}"""


def spins(page, pane="first"):
    """spins[x, y] as drawn: dark is +1, x runs to the right and y up."""
    dark = np.frombuffer(page.eval_on_selector(f"#{pane} canvas", _READ).encode(), np.uint8) - 48
    size = round(dark.size**0.5)
    return 2 * dark.reshape(size, size)[::-1].T.astype(np.int8) - 1


def states(page, rule, pane="first"):
    """states[x, y] as drawn, by the colours of the rule's code."""
    address = page.eval_on_selector(f"#{pane} canvas", "(canvas) => canvas.toDataURL()")
    picture = Image.open(BytesIO(base64.b64decode(address.partition(",")[2]))).convert("RGB")
    colours = np.array(list(map(ImageColor.getrgb, state_colours(rule.code, ordering(rule)))))
    matches = (np.array(picture)[::-1].swapaxes(0, 1)[:, :, None] == colours).all(axis=-1)
    assert matches.any(axis=-1).all()
    return matches.argmax(axis=-1)


def choose(page, **settings):
    """Set controls by their ids, with the events that a user's input sends. `p` is a fraction."""
    if "p" in settings:
        settings["p"] = round(100 * settings["p"], 6)
    page.evaluate(
        """(settings) => {
          for (const [id, value] of Object.entries(settings)) {
            const control = document.getElementById(id);
            control.value = value;
            if (control.value !== String(value)) throw new Error(`${id} has no ${value}`);
            for (const type of ["input", "change"]) control.dispatchEvent(new Event(type));
          }
        }""",
        settings,
    )


def retype(page, field, text):
    """Type `text` over what a field holds, key by key."""
    page.press(field, "ControlOrMeta+a")
    page.press(field, "Backspace")
    page.locator(field).press_sequentially(text)


def place_of(page, x, y, size=64):
    """The middle of the site (x, y) on the screen."""
    canvas = page.locator("#first canvas")
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    pitch = box["width"] / size
    return box["x"] + (x + 0.5) * pitch, box["y"] + (size - y - 0.5) * pitch


def step(page, steps=1):
    page.eval_on_selector("#step", "(button, n) => { while (n--) button.click(); }", steps)


def clock(page):
    return int(page.text_content("#clock").removeprefix("t = "))


def running_rule(page, pane="first"):
    return page.text_content(f"#{pane} option:checked")
