"""The plot of price against the strictness of a limit."""

import numpy as np
from matplotlib.axes import Axes

from ...models.gridcode.events import NOUNS, UNITS
from ..studies.strictness import Strictness
from .look import BLUE, GREY, ORANGE, RED, legend_above, plain_numbers, styled


def plot_strictness(curve: Strictness, scale: float, unit: str, ax: Axes | None = None) -> Axes:
    """Stricter limits lie to the right. `scale` of the `unit` make one of price."""
    ax, ratio = styled(ax), curve.limit == "damping"
    factors = np.array([100.0 if ratio else 1.0, scale])
    found = np.array([p for p in curve.points if p.price is not None]).reshape(-1, 2) * factors
    plan = np.array(curve.plan) * factors
    # Between points that lie far apart, a line would claim more than is known.
    style = "o" if curve.cut_short and len(found) < 4 else "o-"
    ax.plot(*found.T, style, color=BLUE, markersize=5, label="least price found", clip_on=False)
    if curve.slope is not None and curve.cut_short and len(found) > 1:
        steps = np.array([-0.25, 0.25]) * np.ptp(found[:, 0])
        tangent = plan[0] + steps, plan[1] + steps * curve.slope * scale / factors[0]
        ax.plot(*tangent, color=GREY, linestyle="--", linewidth=1.2, label="to first order")
    ax.plot(*plan, "D", color=ORANGE, markersize=8, label="this plan", clip_on=False, zorder=3)
    for point in [p for p in curve.points if p.price is None][:1]:
        ax.axvline(point.limit * factors[0], color=RED, linestyle=":", label="none found")
    ax.xaxis.set_inverted(not ratio)
    ax.set_xlabel(f"limit on the {NOUNS[curve.limit]} ({UNITS[curve.limit] or '%'}), stricter →")
    ax.set(ylabel=f"price ({unit})" if unit else "price", ylim=(0, None))
    ax.xaxis.set_major_formatter(plain_numbers())
    ax.yaxis.set_major_formatter(plain_numbers())
    legend_above(ax)
    return ax
