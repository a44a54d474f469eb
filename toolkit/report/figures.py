"""The report's charts, and the events that it simulates."""

from base64 import b64encode
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from ...models.basics.checks import Label
from ...models.systems.responses import default_duration, default_samples
from ..answer import Answer
from ..plots.allocation import (
    BLUE,
    GREY,
    INK,
    figure_bytes,
    literal,
    plot_allocation,
    plot_site_costs,
    styled,
)
from ..plots.dynamics import plot_spectrum
from ..studies.dynamics import Response, Spectrum, power_unit, simulate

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
_WIDTH = 8.4
_MOST_SAMPLES = 2001
_SHARE_OF_RATING = 0.1


@dataclass(frozen=True)
class Event:
    """A lasting loss of `power` (in the unit of tables) at a bus, and why it was chosen."""

    bus: Label
    power: float
    reason: str
    before: Response
    after: Response

    @property
    def rocof(self) -> list[float]:
        """The fastest initial rate at any site in Hz/s, before and after."""
        return [np.abs(response.rocof[0]).max() for response in (self.before, self.after)]

    @property
    def dip(self) -> list[float]:
        """The largest deviation at any site in Hz, before and after."""
        return [np.abs(response.frequency).max() for response in (self.before, self.after)]


def events(solution: Answer, before: Spectrum, after: Spectrum) -> list[Event]:
    """Simulate up to two losses: those of the RoCoF limit, or else at two telling sites."""
    problem, grid = solution.problem, solution.problem.grid
    if problem.rocof is not None:
        # The losses that come closest to the limit are the ones that shaped the answer.
        steps = sorted(
            problem.rocof.steps.items(),
            key=lambda step: -np.abs(step[1] * grid.shares(step[0]) / solution.inertia).max(),
        )
        losses = [(bus, size, "named in the RoCoF limit") for bus, size in steps[:2]]
    else:
        reasons = {}
        if solution.sites:
            reasons[int(solution.added.argmax())] = "the site that gets the most"
        reasons.setdefault(int(grid.inertia.argmax()), "the site with the most existing inertia")
        sizes = np.ones(len(grid))
        if grid.ratings is not None and grid.physical:
            sizes = _SHARE_OF_RATING * grid.ratings / power_unit(grid)[1]
        losses = [(grid.labels[i], float(f"{sizes[i]:.1g}"), why) for i, why in reasons.items()]

    eigenvalues = np.concatenate([before.eigenvalues, after.eigenvalues])
    # Show the frequency settle, but not the long tail of a lightly damped mode.
    settling = 8 * solution.inertia.sum() / grid.damping.sum()
    duration = min(default_duration(eigenvalues, _MOST_SAMPLES), settling)
    samples = default_samples(eigenvalues, duration, _MOST_SAMPLES)
    found = []
    for bus, size, reason in losses:
        old, new = (
            simulate(grid, m, step={bus: -size}, duration=duration, samples=samples)
            for m in (grid.inertia, solution.inertia)
        )
        found.append(Event(bus, size * power_unit(grid)[1], reason, old, new))
    return found


def charts(
    solution: Answer, simulated: list[Event], before: Spectrum, after: Spectrum
) -> dict[str, str]:
    """Each chart as a data URL. As images they cannot clash with each other or with the page."""
    with mpl.rc_context(_LOOK):
        figures = {
            name: Figure((_WIDTH, height), layout="constrained")
            for name, height in [
                ("allocation", 3.1),
                ("site_costs", 3.3),
                ("responses", 0.1 + 2.5 * len(simulated)),
                ("modes", 3.5),
            ]
        }
        plot_allocation(solution, figures["allocation"].subplots())
        plot_site_costs(solution, figures["site_costs"].subplots())
        _draw_responses(figures["responses"], simulated)
        ax = figures["modes"].subplots()
        plot_spectrum(before, ax, label="before", colour=GREY)
        plot_spectrum(after, ax, label="after", colour=BLUE)
        return {
            name: "data:image/svg+xml;base64," + b64encode(figure_bytes(figure, "svg")).decode()
            for name, figure in figures.items()
        }


def _draw_responses(figure: Figure, simulated: list[Event]) -> None:
    axes = figure.subplots(
        len(simulated), 2, squeeze=False, gridspec_kw={"hspace": 0.08, "wspace": 0.05}
    )
    for event, (local, mean) in zip(simulated, axes, strict=True):
        grid = event.before.grid
        worst = int(np.abs(event.before.frequency).max(axis=0).argmax())
        for response, colour, label in [
            (event.before, GREY, "before"),
            (event.after, BLUE, "after"),
        ]:
            centre = response.frequency @ response.inertia / response.inertia.sum()
            for ax, signal in [(local, response.frequency[:, worst]), (mean, centre)]:
                ax.plot(response.time, signal, color=colour, linewidth=1.5, label=label)
        places = f"bus {literal(grid.labels[worst], 14)}, the hardest hit", "the grid as a whole"
        for ax, place in zip((local, mean), places, strict=True):
            styled(ax).set(xlabel="time (s)", ylabel="frequency deviation (Hz)")
            title = f"Loss at bus {literal(event.bus, 14)}: {place}"
            ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
            ax.margins(x=0.005)
    axes[0, 1].legend(frameon=False, loc="upper right")
