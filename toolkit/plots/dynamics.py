"""Plots of time responses and of modes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...models.basics.checks import Label
from ...models.basics.errors import InputError, unknown
from ...models.gridcode.damping import BAND, ratios
from ..studies.dynamics import Response, Spectrum
from .look import BLUE, COLOURS, GREY, PALE, RED, legend_above, literal, styled

_TITLES = {
    "angle": "angle from the centre of inertia",
    "frequency": "frequency deviation",
    "rocof": "rate of change of frequency",
    "power": "inertial power",
}
_MARKERS = "osD^v"


def plot_response(
    response: Response,
    ax: Axes | None = None,
    quantity: str = "frequency",
    buses: Sequence[Label] | None = None,
    relative_to: Label | None = None,
) -> Axes:
    """One quantity against time. See `Response.plot`."""
    grid, time, sites, quantities = (
        response.grid,
        response.time,
        response.sites,
        response.quantities(),
    )

    def index(bus: Label) -> int:
        if (site := grid.labels[grid.index(bus)]) not in sites:
            raise unknown("site that remains after the event:", bus, sites)
        return sites.index(site)

    if quantity not in quantities:
        raise unknown("quantity", quantity, quantities)
    title, (unit, values) = _TITLES[quantity], quantities[quantity]
    if quantity == "angle" and grid.grounded:
        title = "angle from the infinite bus"
    if relative_to is not None:
        values = values - values[:, [index(relative_to)]]
        title = f"{'angle' if quantity == 'angle' else title} less bus {literal(relative_to)}'s"
    if buses is not None:
        shown = [index(bus) for bus in ([buses] if isinstance(buses, str | int) else buses)]
        if not shown:
            raise InputError("buses is empty. Name at least one, or leave it out.")
    elif len(sites) <= len(COLOURS):
        shown = list(range(len(sites)))
    else:
        shown = np.argsort(-np.abs(values).max(axis=0), kind="stable")[:4].tolist()
    ax = styled(ax)
    if buses is None and len(shown) < len(sites):
        band = values.min(axis=1), values.max(axis=1)
        ax.fill_between(time, *band, color=PALE, lw=0, label=f"all {len(sites):,} sites")
    # Colours go on from those in use, so that a second response can be drawn over the first.
    for k, i in enumerate(shown, len(ax.lines)):
        label = f"bus {literal(sites[i])}"
        ax.plot(time, values[:, i], color=COLOURS[k % len(COLOURS)], lw=1, label=label)
    ax.set(xlabel="time (s)", ylabel=f"{title} ({unit})")
    ax.margins(x=0.005)
    legend_above(ax, columns=5)
    return ax


def plot_loss(before: Response, after: Response, site: int | None, ax: Axes | None = None) -> Axes:
    """One site's frequency in two responses, or with None that of the centre of inertia."""
    ax = styled(ax)
    for response, colour, label in (before, GREY, "before"), (after, BLUE, "after"):
        signal = response.centre if site is None else response.frequency[:, site]
        ax.plot(response.time, signal, color=colour, linewidth=1.5, label=label)
    place = "" if site is None else f" at bus {literal(before.grid.labels[site], 14)}"
    ax.set(xlabel="time (s)", ylabel=f"deviation{place} (Hz)")
    ax.margins(x=0.005)
    legend_above(ax)
    return ax


def plot_spectrum(
    spectrum: Spectrum,
    ax: Axes | None = None,
    *,
    label: str | None = None,
    colour: str | None = None,
) -> Axes:
    """Each mode's frequency against its real part. All lie left of the dashed line."""
    ax = styled(ax)
    drawn = len(ax.collections)
    colour = colour or COLOURS[drawn % len(COLOURS)]
    real, least = spectrum.eigenvalues.real, spectrum.damping_ratio.min()
    ratio = f"least damping ratio {least:.2%}"
    ax.scatter(
        real,
        spectrum.frequency,
        36 if len(real) < 100 else 14,
        marker=_MARKERS[drawn % len(_MARKERS)],
        facecolors="none",
        edgecolors=colour,
        linewidths=1.2 if len(real) < 100 else 0.8,
        label=ratio if label is None else f"{literal(label, 40)}: {ratio}",
    )
    if drawn == 0:
        ax.axvline(0, color=GREY, linewidth=0.8)
    weakest = spectrum.damping_ratio.argmin()
    if spectrum.frequency[weakest] > 0:
        reach = np.linspace(0, spectrum.frequency.max() / spectrum.frequency[weakest], 50)
        line = reach * real[weakest], reach * spectrum.frequency[weakest]
        # As a bare artist, the line does not stretch the axes.
        ax.add_artist(Line2D(*line, color=colour, linestyle="--", linewidth=0.9))
    # A few heavily damped modes would press the ones that matter against the axis.
    typical = np.median(np.abs(real))
    if np.abs(real).max() > 30 * typical > 0:
        ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(typical)), linscale=2)
    ax.autoscale_view()
    ax.set(xlabel="real part (1/s): further left dies away sooner", ylabel="frequency (Hz)")
    legend_above(ax, columns=1)
    return ax


def plot_damping(
    before: np.ndarray | None, after: np.ndarray, limit: float | None, ax: Axes | None = None
) -> Axes:
    """The damping ratio of each of these oscillations against its frequency, and the limit."""
    ax, shown = styled(ax), np.concatenate([after, [] if before is None else before])
    size = 34 if len(after) < 100 else 10
    for values, label, face, edge in (before, "before", "none", GREY), (after, "after", BLUE, BLUE):
        if values is not None:
            hertz, name = values.imag / (2 * np.pi), "modes" if before is None else label
            ax.scatter(hertz, 100 * ratios(values), size, face, edgecolors=edge, lw=0.9, label=name)
    if limit is not None:
        ax.axhline(100 * limit, color=RED, linestyle="--", linewidth=1.2, label="limit")
    # Well damped modes are of no concern, and would press the others against the axis.
    levels = 100 * ratios(shown) if len(shown) else np.zeros(1)
    top = min(levels.max(), max(30.0, 3 * levels.min()))
    ax.set_ylim(min(1.2 * levels.min(), 0), 1.1 * max(top, 100 * (limit or 0.0), 1e-3))
    ax.set_xlim(0, None if len(shown) else BAND[1])
    ax.set(xlabel="frequency (Hz)", ylabel="damping ratio (%)")
    legend_above(ax)
    return ax
