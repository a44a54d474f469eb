"""The pictures that `reproduce` writes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...models.basics.checks import Array
from ..plots.dynamics import plot_spectrum
from ..plots.look import BLUE, GREEN, GREY, INK, ORANGE, PALE, legend_above, styled
from ..results.solution import Solution
from ..studies.dynamics import Response, Spectrum
from .paper import Scenario

# The existing inertia, the simple rule, and ours.
_COMPARED = (GREY, GREEN, BLUE)


def _figure(width: float, height: float, *shape: int, **options: Any) -> tuple[Figure, Any]:
    figure = Figure((width, height), layout="constrained")
    axes = figure.subplots(*shape, **options)
    for ax in figure.axes:
        styled(ax)
    return figure, axes


def _shared_legend(figure: Figure) -> None:
    handles, labels = max(
        (ax.get_legend_handles_labels() for ax in figure.axes), key=lambda found: len(found[1])
    )
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)


def two_area_profiles(profiles: Mapping[tuple[float, float], tuple[Array, Array]]) -> Figure:
    """The cost against how a fixed total is split, with each minimum marked."""
    figure, ax = _figure(7, 4)
    for (v, (first, cost)), colour in zip(profiles.items(), (BLUE, ORANGE), strict=True):
        best = cost.argmin()
        label = f"v = ({v[0]:.2g}, {v[1]:.2g}): least at $m_1$ = {first[best]:.2f}"
        ax.plot(first, cost, "o-", color=colour, markevery=[best], label=label)
    total = first[0] + first[-1]
    ax.set(xlim=(0, total), ylim=(0, 1), ylabel="cost (model units)")
    ax.set_xlabel(f"$m_1$ (model units), with $m_1 + m_2$ = {total:g} and d = (1, 2)")
    legend_above(ax)
    return figure


def two_area_sweep(solved: pd.DataFrame, exact: Array) -> Figure:
    """The best inertia at both sites as the disturbance moves from one to the other."""
    figure, ax = _figure(7, 4)
    found = solved.to_numpy()
    for columns, colour, label in [
        ([1], BLUE, "$m_1$"),
        ([2], ORANGE, "$m_2$"),
        ([1, 2], GREY, "total"),
    ]:
        ax.plot(exact[:, 0], exact[:, columns].sum(axis=1), color=colour, label=label)
        ax.plot(found[:, 0], found[:, columns].sum(axis=1), "o", color=colour, markersize=4)
    ax.plot([], [], "o", color=INK, markersize=4, label="solver (lines: closed form)")
    ax.set(xlabel="$v_1$, with $v_2 = 1 - v_1$ (model units)", ylabel="best inertia (model units)")
    legend_above(ax)
    return figure


def allocations(solutions: Mapping[Scenario, Solution]) -> Figure:
    """For each scenario, four allocations and their costs."""
    figure, axes = _figure(12, 8.4, 3, 4, width_ratios=[3.1, 1, 3.1, 1])
    for (scenario, ours), (bars, costs) in zip(solutions.items(), axes.reshape(6, 2), strict=True):
        problem, grid = ours.problem, ours.problem.grid
        compared = {
            "existing": (grid.inertia, PALE),
            "simple rule (all caps, or equal shares)": (problem.rules()[scenario.rule], GREEN),
            "paper": (np.array(scenario.inertia), ORANGE),
            "ours": (ours.inertia, BLUE),
        }
        x = np.arange(len(grid))
        for k, (label, (inertia, colour)) in enumerate(compared.items()):
            bars.bar(x + 0.2 * (k - 1.5), inertia, 0.2, color=colour, label=label)
            cost = costs.bar(k, problem.cost(inertia), color=colour)
            costs.bar_label(cost, fmt="%.4f", rotation=90, padding=3, fontsize="small")
        bars.set_xticks(x, grid.labels)
        bars.set(xlabel="bus", ylabel="inertia (model units)")
        bars.set_title(scenario.name.capitalize(), loc="left", fontweight="bold", fontsize="medium")
        costs.set(xticks=[], ylim=(0, 0.34), ylabel="cost (model units)")
    _shared_legend(figure)
    return figure


def sparsity(paths: Mapping[str, tuple[pd.DataFrame, Array]]) -> Figure:
    """The number of sites and the gain lost against the penalty, beside the paper's."""
    figure, axes = _figure(10, 5.6, 2, 2, sharex=True, sharey="row")
    for (disturbance, (ours, paper)), column in zip(paths.items(), axes.T, strict=True):
        penalty = 1e4 * ours["penalty (cost per model unit)"]
        for k, (ax, name) in enumerate(zip(column, ("sites", "gain lost (%)"), strict=True), 1):
            ax.step(1e4 * paper[:, 0], paper[:, k], where="post", color=ORANGE, lw=3, label="paper")
            ax.plot(penalty, ours[name], "o-", color=BLUE, markersize=3.5, label="ours")
        label = "our sites, refitted without the penalty"
        refitted = ours["gain lost, refitted (%)"]
        column[1].step(penalty, refitted, "--", where="post", color=INK, lw=1.2, label=label)
        title = "Uniform disturbance" if disturbance == "uniform" else "Disturbance at bus 4"
        column[0].set_title(title, loc="left", fontweight="bold", fontsize="medium")
        column[1].set_xlabel("penalty γ ($10^{-4}$ cost per model unit)")
    axes[0, 0].set(ylabel="sites that get inertia", ylim=(0, 9.5))
    axes[0, 0].yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes[1, 0].set(ylabel="gain lost (%)", ylim=(-4, 100))
    _shared_legend(figure)
    return figure


def impulses(responses: Mapping[str, Response], until: float = 60.0) -> Figure:
    """Four signals after an impulse at bus 4."""
    figure, axes = _figure(10, 6, 2, 2, sharex=True)
    for (label, response), colour in zip(responses.items(), _COMPARED, strict=True):
        one, four, five = map(response.grid.index, (1, 4, 5))
        signals = {
            r"angle difference $\theta_1 - \theta_4$ (rad)": response.angle[:, one]
            - response.angle[:, four],
            "frequency at bus 4 (Hz)": response.frequency[:, four],
            "frequency at bus 5 (Hz)": response.frequency[:, five],
            r"control effort $m_4 \ddot\theta_4$ (model units)": response.power[:, four],
        }
        width = 1.8 if colour == BLUE else 1.0
        for ax, (name, signal) in zip(axes.flat, signals.items(), strict=True):
            ax.plot(response.time, signal, color=colour, linewidth=width, label=label)
            ax.set(ylabel=name, xlim=(0, until))
    for ax in axes[1]:
        ax.set_xlabel("time (s)")
    _shared_legend(figure)
    return figure


def spectra(found: Mapping[str, Spectrum]) -> Figure:
    """The modes under each allocation."""
    figure, ax = _figure(7, 4.8)
    for (label, modes), colour in zip(found.items(), _COMPARED, strict=True):
        plot_spectrum(modes, ax, label=label, colour=colour)
    return figure
