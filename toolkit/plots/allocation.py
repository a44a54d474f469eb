"""Plots of an allocation and of a sweep, and the look that all our plots share."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from ...models.basics.checks import Array, Label
from ...models.basics.errors import InputError
from ...models.basics.files import write_atomically
from ..answer import Answer
from ..phrases import one_unit

# Okabe and Ito's colours, which colour-blind readers can tell apart, with greys for the past.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
INK, GREY, PALE = "#1d2733", "#7d8894", "#c3cad2"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", INK, "#8c6d31", GREY)

FORMATS = (".png", ".svg", ".pdf")

# The most bus labels that fit along an axis.
_MOST_LABELS = 50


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


def figure_bytes(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    """A figure as the bytes of a file. They hold no date, so a rerun gives the same file."""
    metadata = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(kind)
    buffer = io.BytesIO()
    with mpl.rc_context({"svg.hashsalt": "gridinertia"}):
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a figure as PNG, SVG or PDF, by the file's ending."""
    ending = Path(path).suffix.lower()
    if ending not in FORMATS:
        raise InputError(f"Cannot write a plot to {path}. End its name in {', '.join(FORMATS)}.")
    write_atomically(path, figure_bytes(figure, ending[1:]))


def plot_allocation(solution: Answer, ax: Axes | None = None) -> Axes:
    """Bars of the existing and the added inertia at each site, under a mark for its cap."""
    ax, grid = styled(ax), solution.problem.grid
    order = _site_axis(ax, grid.labels, grid.inertia, solution.added, "existing inertia")
    existing, total, cap = (
        values[order] * grid.unit_scale
        for values in (grid.inertia, solution.inertia, solution.problem.upper)
    )
    x, width = np.arange(len(grid)), 0.72 if len(grid) <= 2 * _MOST_LABELS else 1.0
    handles: list[Any] = [
        # The outline closes the seams between bars that touch.
        ax.bar(x, existing, width, color=PALE, edgecolor=PALE, linewidth=0.4, label="existing"),
        ax.bar(x, total - existing, width, existing, color=BLUE, linewidth=0, label="added"),
    ]
    if _spread(existing):
        _log_scale(ax)
        ax.set_ylim(existing.min() / 2, None)
    # A cap far out of reach would only squash the bars.
    near = cap <= 5 * total.max()
    if near.any():
        ends = x[near] - width / 2, x[near] + width / 2
        handles.append(ax.hlines(cap[near], *ends, color=INK, linewidth=1.2, label="cap"))
    top = max(total.max(), cap[near].max(initial=0))
    ax.set_ylim(None, top * (1.3 if _spread(existing) else 1.04))
    ax.yaxis.set_major_formatter(FuncFormatter(_plain))
    ax.set_ylabel(f"inertia ({grid.unit}{', log scale' if _spread(existing) else ''})")
    legend_above(ax, handles)
    return ax


def plot_site_costs(solution: Answer, ax: Axes | None = None) -> Axes:
    """What a disturbance of unit strength costs at each site, before and after."""
    ax, problem = styled(ax), solution.problem
    grid = problem.grid
    before, after = problem.site_costs(grid.inertia), problem.site_costs(solution.inertia)
    order = _site_axis(ax, grid.labels, before, before, "cost")
    x, size = np.arange(len(grid)), 36 if len(grid) <= _MOST_LABELS else 9
    ax.vlines(x, after[order], before[order], color=PALE, linewidth=size**0.5 / 4, zorder=1)
    ax.scatter(x, before[order], size, "white", edgecolors=GREY, label="before")
    ax.scatter(x, after[order], size, BLUE, linewidths=0, label="after")
    if _spread(np.concatenate([before, after])):
        _log_scale(ax)
    else:
        ax.set_ylim(0, 1.08 * max(before.max(), after.max()) or 1.0)
    ax.set_ylabel("cost of a unit disturbance (model units)")
    legend_above(ax)
    return ax


def plot_sweep(
    parameter: str,
    values: Sequence[float],
    solutions: Sequence[Answer],
    ax: Axes | None = None,
    unrestricted: Answer | None = None,
    enough: int | None = None,
) -> Axes:
    """The cost against the swept parameter, with the number of sites that get inertia.

    `values` rise. A sweep of sites marks the answer with no limit, and the number that is `enough`.
    """
    ax, grid = styled(ax), solutions[0].problem.grid
    scale, name = {
        "sparsity": (1 / grid.unit_scale, f"penalty γ (cost per {one_unit(grid)})"),
        "budget": (grid.unit_scale, f"budget for the total inertia ({grid.unit})"),
        "max_sites": (1, "most sites that may get inertia"),
    }[parameter]
    x = np.asarray(values) * scale
    handles = ax.plot(x, [s.cost for s in solutions], "o-", color=BLUE, markersize=4, label="cost")
    base = solutions[0].base_cost
    handles.append(ax.axhline(base, color=GREY, linestyle=":", label="nothing added"))
    ax.set(xlabel=name, ylabel="cost (model units)")
    if parameter == "max_sites":
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
        if unrestricted is not None:
            best = unrestricted.cost
            handles.append(ax.axhline(best, color=GREEN, linestyle="--", label="no limit on sites"))
        if enough is not None:
            label = f"90% of the gain: {enough} site{'' if enough == 1 else 's'}"
            handles.append(ax.axvline(enough, color=ORANGE, zorder=1, label=label))
    else:
        counts = [len(s.sites) for s in solutions]
        twin = ax.twinx()
        handles += twin.step(x, counts, where="mid", color=ORANGE, label="sites (right axis)")
        twin.set(ylabel="sites that get inertia", ylim=(0, 1.05 * max(*counts, 1)))
        twin.locator_params(axis="y", integer=True)
        twin.spines[["top", "left", "bottom"]].set_visible(False)
        twin.spines["right"].set_color(GREY)
        # Values spaced by ratio crowd into the first tenth of a linear axis.
        if _spread(x[x > 0]) and np.median(x) < x.max() / 8:
            _ratio_scale(ax, x)
        elif parameter == "budget":
            ax.xaxis.set_major_formatter(FuncFormatter(_plain))
            ax.locator_params(axis="x", nbins=7)
    legend_above(ax, handles)
    return ax


def _site_axis(ax: Axes, labels: Sequence[Label], key: Array, weight: Array, by: str) -> Any:
    """Lay the sites along x, and give their order.

    Too many to label are sorted by `key`, and labels go to those of most `weight` that fit.
    """
    n = len(labels)
    order, ticks = np.arange(n), list(range(n))
    ax.set_xlabel("bus")
    if n > _MOST_LABELS:
        order, ticks = np.argsort(-key, kind="stable"), []
        for place in np.argsort(-weight[order], kind="stable"):
            if all(abs(place - taken) >= n / (0.7 * _MOST_LABELS) for taken in ticks):
                ticks.append(int(place))
        ax.set_xlabel(f"bus ({n:,} sites by falling {by}; some are labelled)")
    texts = [literal(labels[order[place]], 16) for place in ticks]
    crowded = len(ticks) * (max(map(len, texts)) + 1) > 60
    size = "small" if len(ticks) > 20 else "medium"
    ax.set_xticks(ticks, texts, rotation=90 if crowded else 0, fontsize=size)
    ax.set_xlim(-0.7 - n / 200, n - 0.3 + n / 200)
    return order


def _spread(values: Array) -> bool:
    """Whether a linear axis would hide the smallest values."""
    return len(values) > 1 and bool(0 < 50 * values.min() < values.max())


def _log_scale(ax: Axes) -> None:
    ax.set_yscale("log")
    ax.yaxis.set_minor_formatter(NullFormatter())


def _ratio_scale(ax: Axes, values: Array) -> None:
    """A logarithmic x axis, with room for a value of 0."""
    if values.min() > 0:
        ax.set_xscale("log")
    else:
        first = 10 ** np.floor(np.log10(values[values > 0].min()))
        ax.set_xscale("symlog", linthresh=first, linscale=0.5)
        ax.set_xlim(-0.3 * first, 1.5 * values.max())


def _plain(value: float, _: object) -> str:
    return f"{value:,.10g}"
