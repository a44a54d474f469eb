"""The plot of price against the strictness of a limit."""

import numpy as np
from matplotlib.axes import Axes

from ..studies.tradeoff import Tradeoff
from .look import BLUE, GREY, ORANGE, RED, legend_above, plain_numbers, styled


def plot_tradeoff(curve: Tradeoff, scale: float, unit: str, ax: Axes | None = None) -> Axes:
    """Stricter limits lie to the right. `scale` of the `unit` make one of price."""
    ax, limit = styled(ax), curve.limit
    factors = np.array([1.0 if limit.unit else 100.0, scale])
    found = np.array([p for p in curve.points if p.price is not None]).reshape(-1, 2) * factors
    plan = np.array(curve.plan) * factors
    if curve.scaled:
        scaled = np.array(curve.scaled) * factors
        ax.plot(*scaled.T, ".--", color=GREY, linewidth=1.2, label="this plan, scaled")
    style = "o" if curve.scaled else "o-"
    ax.plot(*found.T, style, color=BLUE, markersize=5, label="least price", clip_on=False)
    ax.plot(*plan, "D", color=ORANGE, markersize=8, label="this plan", clip_on=False, zorder=3)
    for point in [p for p in curve.points if p.price is None][:1]:
        ax.axvline(point.limit * factors[0], color=RED, linestyle=":", label="none found")
    ax.xaxis.set_inverted(limit.sign > 0)
    ax.set_xlabel(f"limit on the {limit.noun} ({limit.unit or '%'}), stricter →")
    ax.set(ylabel=f"price ({unit})" if unit else "price", ylim=(0, None))
    ax.xaxis.set_major_formatter(plain_numbers())
    ax.yaxis.set_major_formatter(plain_numbers())
    ax.locator_params(axis="x", nbins=5)
    legend_above(ax)
    return ax
