"""The `plot` method of results. What is drawn is the business of `evaluation.report`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plottable:
    """A result that can draw itself."""

    # The figures stand above the measurements, so the package supplies this.
    _draw: ClassVar[Callable[..., "Axes"]]

    def plot(
        self,
        axis: "Axes | None" = None,
        *,
        label: str | None = None,
        color: Any = None,
        **style: Any,
    ) -> "Axes":
        """Draw the result onto a matplotlib axis, beside whatever that already shows.

        Args:
            axis: Where to draw; by default pyplot's current axis.
            label: The result's one entry in the legend. Its curves then share a colour, and differ
                in their markers. Without it, the legend names each curve.
            color: Any colour that matplotlib takes; by default the next of the axis's cycle.
            **style: Further properties of the curves, as for `Axes.plot`: `linestyle`, `alpha`, …

        Returns:
            The axis.
        """
        return Plottable._draw(self, axis, label=label, color=color, **style)
