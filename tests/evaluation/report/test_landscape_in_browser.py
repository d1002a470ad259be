"""The map of a sweep's page can be coloured by mechanism."""

import pytest

from evaluation.report.figures.mechanisms import FAMILY_COLOURS
from tests.evaluation.report.samples import sweep

COLOURS_DRAWN = """() => {
  const canvas = document.querySelector("#landscape canvas");
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
  const colours = new Set();
  for (let at = 0; at < data.length; at += 4) {
    colours.add((data[at] << 16) | (data[at + 1] << 8) | data[at + 2]);
  }
  return [...colours];
}"""


@pytest.mark.extended
def test_a_menu_colours_the_map_as_the_figures_do(open_report):
    result = sweep(4)
    for point, family in zip(result["landscape"]["points"], FAMILY_COLOURS, strict=True):
        point["mechanism"] = family
    page, wanted = open_report(result), {int(one[1:], 16) for one in FAMILY_COLOURS.values()}
    assert len(wanted & set(page.evaluate(COLOURS_DRAWN))) <= 1  # grey is also in the outlines
    page.select_option("#landscape select", "mechanism")
    assert wanted <= set(page.evaluate(COLOURS_DRAWN))
    assert "oblique squeeze" in page.inner_text("#landscape .legend")
    assert page.is_hidden("#landscape .scale")
