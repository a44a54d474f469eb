"""Plots of an allocation and of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from ...models.basics.checks import Array, Label
from ...models.basics.errors import unknown
from ..formatting import quantity
from ..results.evaluation import Evaluation
from ..studies.sweeps import Sweep
from .events import plot_check
from .look import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    RED,
    heading,
    legend_above,
    literal,
    plain_numbers,
    styled,
)

# The most bus labels that fit along an axis, and the most bars with room for values and for names.
_MOST_LABELS, _MOST_VALUES, _MOST_NAMES = 50, 8, 2


def plot_result(
    evaluated: Evaluation[Any], ax: Axes | None = None, kind: str = "allocation"
) -> Axes:
    """The plot that `Solution.plot` names."""
    kinds = {"allocation": plot_allocation, "site-costs": plot_site_costs}
    if kind not in kinds:
        raise unknown("plot", kind, kinds)
    return kinds[kind](evaluated, ax)


def plot_allocation(evaluated: Evaluation[Any], ax: Axes | None = None) -> Axes:
    """Bars of the devices' MVA by bus, or of the existing and the added inertia at each site.

    With a grid code, a figure of its own also shows the frequency after the worst event.
    """
    decision = evaluated.problem.decision
    bars = {"candidates": _plot_devices, "sites": _plot_inertia}[decision.listing]
    if ax is not None or evaluated.compliance is None:
        return bars(evaluated, styled(ax))
    from matplotlib import pyplot

    ratio = 0.6 if len(evaluated.sites) <= 4 else 1.0
    _, (left, right) = pyplot.subplots(
        1, 2, figsize=(10, 4.2), layout="constrained", width_ratios=[ratio, 1.2]
    )
    plot_check(evaluated.compliance, right)
    total = f"{quantity(evaluated.added.sum() * decision.unit_scale)} {decision.unit}"
    verb = decision.verb.capitalize()
    heading(bars(evaluated, styled(left)), f"{verb} {total if evaluated.sites else 'nothing'}")
    return left


def _plot_devices(evaluated: Evaluation[Any], ax: Axes) -> Axes:
    """The buses that get devices, the largest first, with a colour for each kind."""
    devices, totals = evaluated.problem.decision, evaluated.mva
    buses = sorted(dict.fromkeys(evaluated.sites), key=lambda bus: -totals[bus])
    ax.set_ylabel("rating (MVA)")
    if not buses:
        ax.text(0.5, 0.5, "No device is added.", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[], xlabel="bus")
        return ax
    sizes = np.array([totals[bus] for bus in buses])
    _site_axis(ax, buses, sizes, sizes, "rating")
    x, top = np.arange(len(buses)), np.zeros(len(buses))
    ratings = dict(
        zip(zip(devices.kinds, devices.buses, strict=True), evaluated.amounts, strict=True)
    )
    handles = []
    for k, kind in enumerate(dict.fromkeys(devices.kinds)):
        own = np.array([ratings.get((kind, bus), 0.0) for bus in buses])
        colour = COLOURS[k % len(COLOURS)]
        handles.append(ax.bar(x, own, 0.62, top, color=colour, label=f" {literal(kind)}"))
        top = top + own
    if len(buses) <= _MOST_NAMES:
        details = evaluated.problem.grid.buses.details
        ax.set_xticks(
            x,
            [f"{literal(b, 14)}\n{literal(details[b].name, 14)}".strip() for b in buses],
            rotation=0,
        )
        ax.set_xlim(-0.9, x[-1] + 0.9)
    if len(buses) <= _MOST_VALUES:
        values = list(map(quantity, sizes))
        ax.bar_label(handles[-1], values, padding=2, fontsize="small" if x[-1] > 5 else "medium")
    ax.set_ylim(0, 1.1 * sizes.max())
    ax.yaxis.set_major_formatter(plain_numbers())
    legend_above(ax, handles)
    return ax


def _plot_inertia(solution: Evaluation[Any], ax: Axes) -> Axes:
    grid = solution.problem.grid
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
    ax.yaxis.set_major_formatter(plain_numbers())
    ax.set_ylabel(f"inertia ({grid.unit}{', log scale' if _spread(existing) else ''})")
    legend_above(ax, handles)
    return ax


def plot_site_costs(solution: Evaluation[Any], ax: Axes | None = None) -> Axes:
    """What a disturbance of unit strength costs at each site, before and after."""
    ax, problem = styled(ax), solution.problem
    places, sites = problem.disturbances.places, len(problem.grid)
    before, after = map(problem.site_costs, (problem.decision.base, solution.amounts))
    # Where only the buses are struck, as by "loads", the rotors' costs play no part.
    if len(places) > sites and not problem.disturbances.patterns[:, :sites].any():
        places, before, after = places[sites:], before[sites:], after[sites:]
    order = _site_axis(ax, places, before, before, "cost")
    x, size = np.arange(len(places)), 36 if len(places) <= _MOST_LABELS else 9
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


def plot_sweep(sweep: Sweep, ax: Axes | None = None) -> Axes:
    """The cost against the swept parameter, with the number of sites that get anything.

    A sweep of sites marks the answer with no limit, and the number that gets 90% of its gain.
    """
    parameter, solutions, unrestricted = sweep.parameter, sweep.solutions, sweep.unrestricted
    ax, problem = styled(ax), solutions[0].problem
    x = np.asarray(sweep.values) * sweep.axis.scale
    if sweep.by_price:
        handles = _prices(ax, sweep, x)
    else:
        name, base = problem.cost_name, solutions[0].base_cost
        handles = ax.plot(
            x, [s.cost for s in solutions], "o-", color=BLUE, markersize=4, label=name
        )
        handles.append(ax.axhline(base, color=GREY, linestyle=":", label="nothing added"))
        ax.set_ylabel(f"{name} (model units)")
    ax.set_xlabel(sweep.axis.heading)
    if parameter == "max_sites":
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
        if unrestricted is not None and not sweep.by_price:
            best = unrestricted.cost
            handles.append(ax.axhline(best, color=GREEN, linestyle="--", label="no limit on sites"))
        if not sweep.by_price and (enough := sweep.sites_for(0.9)) is not None:
            label = f"90% of the gain: {enough} site{'' if enough == 1 else 's'}"
            handles.append(ax.axvline(enough, color=ORANGE, zorder=1, label=label))
    elif parameter != "retire":
        counts = [len(s.sites) for s in solutions]
        twin = ax.twinx()
        handles += twin.step(x, counts, where="mid", color=ORANGE, label="sites (right axis)")
        twin.set(ylabel=f"sites that get {problem.decision.what}", ylim=(0, 1.05 * max(*counts, 1)))
        twin.locator_params(axis="y", integer=True)
        twin.spines[["top", "left", "bottom"]].set_visible(False)
        twin.spines["right"].set_color(GREY)
        # Values spaced by ratio crowd into the first tenth of a linear axis.
        if _spread(x[x > 0]) and np.median(x) < x.max() / 8:
            _ratio_scale(ax, x)
        elif parameter == "budget":
            ax.xaxis.set_major_formatter(plain_numbers())
            ax.locator_params(axis="x", nbins=7)
    legend_above(ax, handles)
    return ax


def _prices(ax: Axes, sweep: Sweep, x: Array) -> list[Any]:
    decision, scale = sweep.solutions[0].problem.decision, sweep.axis.scale
    prices = [solution.price * decision.unit_scale for solution in sweep.solutions]
    handles: list[Any] = ax.plot(x, prices, "o-", color=BLUE, markersize=4, label="meets the code")
    failing = [k for k, passes in enumerate(sweep.columns()["passes"]) if not passes]
    marks = [(x[k], prices[k]) for k in failing] + [(v * scale, max(prices)) for v in sweep.unmet]
    if marks:
        handles += ax.plot(*np.transpose(marks), "X", color=RED, markersize=9, label="not met")
    if first := sweep.first_failure:
        label = f"first fails at {first.inertia:,.0f} {decision.grid.unit}"
        handles.append(ax.axvline(first.share * scale, color=ORANGE, zorder=1, label=label))
    ax.set_ylabel("price" if decision.priced else f"to {decision.verb} ({decision.unit})")
    ax.yaxis.set_major_formatter(plain_numbers())
    return handles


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
