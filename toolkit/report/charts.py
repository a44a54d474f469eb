"""A plot as an image in the page, where it cannot clash with another or with the page's style."""

from base64 import b64encode
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..plots.look import INK
from ..results.export import figure_bytes

# Text stays text in the SVG, in the first of these fonts that the reader has.
_LOOK: Any = {
    "svg.fonttype": "none",
    "font.family": "sans-serif",
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}
_WIDE, _NARROW = (8.4, 3.2), (4.15, 3.1)


class Chart(NamedTuple):
    """Data URLs of a `wide` image, which spans the page, and of a `narrow` one, or of both.

    A narrow one stands beside another, or in place of the wide one on a phone.
    """

    wide: str | None
    narrow: str | None


def chart(
    plot: Callable[..., Axes], *subject: Any, wide: bool = False, narrow: bool = True
) -> Chart:
    """What `plot(*subject, ax=…)` draws."""
    return Chart(
        _image(plot, subject, _WIDE) if wide else None,
        _image(plot, subject, _NARROW) if narrow else None,
    )


def _image(plot: Callable[..., Axes], subject: Any, size: tuple[float, float]) -> str:
    with mpl.rc_context(_LOOK):
        figure = Figure(size, layout="constrained")
        plot(*subject, ax=figure.subplots())
        image = b64encode(figure_bytes(figure, "svg")).decode()
    return f"data:image/svg+xml;base64,{image}"
