"""The `plot` method of results. What is drawn is the business of `evaluation.report`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plottable:
    """A result that can draw itself."""

    # The figures stand above the measurements, so the package supplies this.
    _draw: ClassVar[Callable[[Any, "Axes | None"], "Axes"]]

    def plot(self, axis: "Axes | None" = None) -> "Axes":
        """Draw the result onto a matplotlib `axis`, by default pyplot's current one; return it."""
        return Plottable._draw(self, axis)
