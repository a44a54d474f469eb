"""A plot as an image in the page, where it cannot clash with another or with the page's style."""

from base64 import b64encode
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..plots.look import INK, figure_bytes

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
_WIDE, _HALF = (8.4, 3.2), (4.15, 3.1)


class Chart(NamedTuple):
    """A data URL. Charts that are not `wide` stand in pairs, or one under another on a phone."""

    url: str
    wide: bool


def chart(plot: Callable[..., Axes], *subject: Any, wide: bool = False, **options: Any) -> Chart:
    """What `plot(*subject, ax=…, **options)` draws."""
    with mpl.rc_context(_LOOK):
        figure = Figure(_WIDE if wide else _HALF, layout="constrained")
        plot(*subject, ax=figure.subplots(), **options)
        image = b64encode(figure_bytes(figure, "svg")).decode()
    return Chart(f"data:image/svg+xml;base64,{image}", wide)
