"""The look that all our plots share."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

# Okabe and Ito's colours, which colour-blind readers can tell apart, with greys for the past.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
INK, GREY, PALE = "#1d2733", "#7d8894", "#c3cad2"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", INK, "#8c6d31", GREY)

# The room for a legend, by the width of the figure, and what a handle takes of it.
_LETTERS_PER_INCH, _HANDLE_LETTERS = 13, 6


def literal(text: object, most: int = 24) -> str:
    """A user's text as matplotlib must get it to show it as typed, cut to a length that fits."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return (shown if len(shown) <= most else shown[: most - 1] + "…").replace("$", r"\$")


def styled(ax: Axes | None) -> Axes:
    """The given axes, or those of a new pyplot figure, with a light frame and grid."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8.5, 4.2), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY)
    ax.grid(axis="y", color="#e6e9ed", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def legend_above(ax: Axes, handles: Sequence[Any] | None = None, columns: int = 4) -> None:
    """A legend in a row over the axes, where it can hide no data."""
    labels = [each.get_label() for each in handles or ax.get_legend_handles_labels()[0]]
    room = _LETTERS_PER_INCH * ax.figure.bbox.width / ax.figure.dpi
    sizes = [len(str(label)) + _HANDLE_LETTERS for label in labels]
    if sum(sizes[:columns]) > room:
        columns = max(int(room // max(sizes)), 1)
    ax.legend(
        handles=handles,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        borderaxespad=0.2,
        borderpad=0.1,
        columnspacing=1.4,
        handlelength=1.5,
    )


def plain_numbers() -> FuncFormatter:
    """Ticks in full, with no offset and no power of ten."""
    return FuncFormatter(lambda value, _: f"{value:z,.10g}".replace("-", "−"))


def heading(ax: Axes, text: str, rows: int = 1) -> None:
    """A title on the left, over so many rows of `legend_above`."""
    ax.set_title(text, loc="left", fontsize="medium", fontweight="bold", pad=6 + 16 * rows)
