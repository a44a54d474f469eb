"""Plots of the events of a grid code: frequency, its rate of change, and each device's power."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import pi
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes

from ...models.basics.checks import Array
from ...models.basics.lazy import lazy
from ...models.gridcode.events import NOUNS, UNITS, Event
from ...models.gridcode.figures import Trace
from ...models.gridcode.frequency import DURATION, WINDOW
from ...models.gridcode.outcome import Outcome
from ..studies.compliance import Compliance
from .look import (
    BLUE,
    COLOURS,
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

# The most devices that get a curve of their own.
_MOST_CURVES = 6
_FIRST_SECONDS = 8.0


@dataclass(frozen=True, eq=False)
class Course:
    """One event in time. Each trace is made once, however many plots draw it."""

    outcome: Outcome
    verification: Any = None

    @classmethod
    def worst(cls, compliance: Compliance, verification: Any = None) -> Self:
        """The worst event. Nonlinear runs, where there are some, have the last word on which."""
        runs = worst_runs(verification)
        return cls(runs[0].linear if runs else compliance.worst, verification)

    @property
    def event(self) -> Event:
        return self.outcome.figures.event

    @lazy
    def after(self) -> Trace:
        return self.outcome.trace()

    @lazy
    def before(self) -> Trace | None:
        """None where nothing is added."""
        case = self.outcome.case
        return self.outcome.trace(True) if (case.amounts != case.decision.base).any() else None

    @lazy
    def verified(self) -> Any:
        """The event's entry in the verification, with its `run` and its `outcome`; or None."""
        key = self.outcome.case.name, self.event
        runs = self.verification.events if self.verification else ()
        return next((e for e in runs if (e.linear.case.name, e.linear.figures.event) == key), None)


def worst_runs(verification: Any) -> list[Any]:
    """The events of a verification, the worst first; none if there is none."""
    runs = verification.events if verification else ()
    return sorted(runs, key=lambda run: (not run.passes, run.outcome.severity), reverse=True)


def plot_event(outcome: Outcome, ax: Axes | None = None, verification: Any = None) -> Axes:
    """The frequency after one event, under a title that names it."""
    course = Course(outcome, verification)
    ax = plot_frequency(course, ax)
    heading(ax, f"Frequency after the {literal(course.event, 40)}")
    return ax


def plot_frequency(course: Course, ax: Axes | None = None) -> Axes:
    """The frequency that the code limits, in Hz: before, after, and in the nonlinear run."""
    ax, outcome = styled(ax), course.outcome
    nominal, limit = outcome.case.system.omega / (2 * pi), outcome.code.nadir
    _curves(ax, course, "nadir", lambda _, deviation: nominal + deviation)
    if limit is not None:
        _limit(ax, nominal + (limit if outcome.figures.lost_mw < 0 else -limit))
    ax.set(ylabel=f"frequency{_place(outcome, 'nadir')} (Hz)", xlim=(0, DURATION))
    legend_above(ax)
    return ax


def plot_rocof(course: Course, ax: Axes | None = None) -> Axes:
    """The change of that frequency over the last 500 ms, in Hz/s."""

    def rate(time: Array, deviation: Array) -> Array:
        return (deviation - np.interp(time - WINDOW, time, deviation)) / WINDOW

    ax, outcome = styled(ax), course.outcome
    _curves(ax, course, "rocof", rate)
    time, rates = next(line for line in ax.lines if line.get_color() == BLUE).get_data()
    peak = np.abs(rates).argmax()
    if outcome.code.rocof is not None:
        _limit(ax, np.copysign(outcome.code.rocof, np.asarray(rates)[peak]))
    end = min(max(_FIRST_SECONDS, 1.3 * np.asarray(time)[peak]), DURATION)
    ax.set(ylabel=f"RoCoF{_place(outcome, 'rocof')} (Hz/s)", xlim=(0, end))
    legend_above(ax)
    return ax


def plot_power(course: Course, ax: Axes | None = None) -> Axes:
    """The power from what is built at each bus, dashed in the nonlinear run."""
    ax, trace = styled(ax), course.after
    powers = _by_bus(trace)
    run = course.verified and course.verified.run.trace
    seen = _by_bus(run) if run else {}
    order = sorted(powers, key=lambda bus: -np.abs(powers[bus]).max())
    handles: list[Any] = []
    for bus, colour in zip(order[:_MOST_CURVES], [c for c in COLOURS if c != INK], strict=False):
        label = f"bus {literal(bus, 14)}"
        handles += ax.plot(trace.time, powers[bus], color=colour, linewidth=1.4, label=label)
        if bus in seen:
            ax.plot(run.time, seen[bus], color=colour, linewidth=1.1, linestyle="--")
    if rest := order[_MOST_CURVES:]:
        others = np.transpose([powers[bus] for bus in rest])
        label = f"{len(rest):,} more"
        handles += ax.plot(trace.time, others, color=PALE, lw=0.7, zorder=1, label=label)[:1]
    if seen:
        handles += ax.plot([], [], color=INK, linewidth=1.1, linestyle="--", label="nonlinear run")
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    ax.set(xlabel="time (s)", ylabel="power put in (MW)", xlim=(-0.15, DURATION))
    ax.yaxis.set_major_formatter(plain_numbers())
    legend_above(ax, handles, columns=8)
    return ax


def plot_ranking(outcomes: Sequence[Outcome], limit: str, ax: Axes | None = None) -> Axes:
    """The nadir or the RoCoF of every event, against the power that it loses."""
    ax, most = styled(ax), outcomes[0].code.limits.get(limit)
    for fails, colour, marker in (False, BLUE, "o"), (True, RED, "X"):
        if own := [outcome for outcome in outcomes if (limit in outcome.broken) == fails]:
            lost = [abs(outcome.figures.lost_mw) for outcome in own]
            values = [outcome.figure(limit) for outcome in own]
            label = f"{len(own):,} {'beyond' if fails else 'within'}" if most else "events"
            ax.scatter(lost, values, 26, colour, marker=marker, linewidths=0, label=label)
    if most is not None:
        _limit(ax, most)
    ax.set(xlabel="size of the event (MW)", ylabel=f"{NOUNS[limit]} ({UNITS[limit]})")
    ax.set(xlim=(0, None), ylim=(0, 1.05 * ax.get_ylim()[1]))
    ax.xaxis.set_major_formatter(plain_numbers())
    legend_above(ax)
    return ax


def _curves(
    ax: Axes, course: Course, limit: str, quantity: Callable[[Array, Array], Array]
) -> None:
    outcome, verified = course.outcome, course.verified
    bus = getattr(outcome.figures, limit).bus
    for trace, label, colour, width in [
        (course.before, "before", GREY, 1.5),
        (course.after, "after" if course.before else "linear model", BLUE, 1.9),
        (verified and verified.run.trace, "nonlinear run", ORANGE, 1.3),
    ]:
        if trace:
            at_site = outcome.code.at == "sites" and bus in trace.sites
            signal = trace.frequency[:, trace.sites.index(bus)] if at_site else trace.centre
            values = quantity(trace.time, signal)
            ax.plot(trace.time, values, color=colour, linewidth=width, label=label)
    if verified and verified.run.failure:
        ax.plot(verified.run.trace.time[-1], values[-1], "X", color=ORANGE, markersize=8)
    ax.set_xlabel("time (s)")
    ax.yaxis.set_major_formatter(plain_numbers())


def _limit(ax: Axes, level: float) -> None:
    ax.axhline(level, color=RED, linestyle="--", linewidth=1.2, label="limit")
    # A line across the axes widens them to its level, but leaves no margin beyond it.
    ax.autoscale(axis="y")


def _place(outcome: Outcome, limit: str) -> str:
    bus = getattr(outcome.figures, limit).bus
    return f" at bus {literal(bus, 14)}" if outcome.code.at == "sites" else ""


def _by_bus(trace: Trace) -> dict[Any, Array]:
    powers: dict[Any, Array] = {}
    for bus, power in zip(trace.buses, trace.power.T, strict=True):
        powers[bus] = powers.get(bus, 0.0) + power
    return powers
