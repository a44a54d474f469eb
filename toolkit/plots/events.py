"""Plots of the events of a grid code: frequency, its rate of change, and each device's power."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import pi
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes

from ...models.basics.checks import Array
from ...models.basics.lazy import lazy
from ...models.gridcode.events import Event
from ...models.gridcode.limits.limit import DURATION, Limit
from ...models.gridcode.limits.rocof import WINDOW
from ...models.gridcode.outcome import Outcome
from ...models.gridcode.response import Response
from ..statement.compliance import Compliance
from .look import (
    BLUE,
    COLOURS,
    GREY,
    INK,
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
# How far the curve from before may stretch the axis, in ranges of the other curves.
_MOST_RANGES = 3.0


@dataclass(frozen=True, eq=False)
class Course:
    """One event in time. Each trace is made once, however many plots draw it."""

    outcome: Outcome
    verified: Response | None = None

    @classmethod
    def worst(cls, compliance: Compliance) -> Self:
        """The worst event, with its run in ANDES. Such runs have the last word on which it is."""
        if (runs := compliance.verification) is None:
            return cls(compliance.worst)
        k = runs.outcomes.index(runs.worst)
        return cls(compliance.outcomes[k], runs.runs[k])

    @property
    def event(self) -> Event:
        return self.outcome.metrics.event

    @property
    def nominal(self) -> float:
        """The frequency before the event, in Hz."""
        return self.outcome.case.simulator.system.omega / (2 * pi)

    @lazy
    def after(self) -> Response:
        return self.outcome.response()

    @lazy
    def before(self) -> Response | None:
        """None where nothing is added."""
        case = self.outcome.case
        return self.outcome.response(True) if (case.amounts != case.decision.base).any() else None


def plot_check(compliance: Compliance, ax: Axes | None = None) -> Axes:
    """The frequency after the worst event, under a title that names it, with each nadir marked."""
    course = Course.worst(compliance)
    ax = plot_frequency(course, ax)
    heading(ax, f"Frequency after the {literal(course.event, 40)}")
    low, high = ax.get_ylim()
    for line in ax.lines[: 2 if course.before else 1]:
        time, hertz = map(np.asarray, line.get_data())
        k = hertz.argmax() if course.outcome.metrics.lost_mw < 0 else hertz.argmin()
        if low <= hertz[k] <= high:
            ax.plot(time[k], hertz[k], "o", color=line.get_color(), markersize=5)
            line.set_label(f"{line.get_label()}: nadir {abs(hertz[k] - course.nominal):.3g} Hz")
    legend_above(ax)
    return ax


def plot_frequency(course: Course, ax: Axes | None = None) -> Axes:
    """The frequency that the code limits, in Hz: before, after, and in the nonlinear run."""
    ax, outcome, nominal = styled(ax), course.outcome, course.nominal
    _curves(ax, course, "nadir", lambda _, deviation: nominal + deviation)
    if (limit := outcome.code.limits.get("nadir")) is not None:
        _limit(ax, nominal + (limit if outcome.metrics.lost_mw < 0 else -limit))
    _keep_in_view(ax)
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
    if "rocof" in outcome.code.limits:
        _limit(ax, np.copysign(outcome.code.limits["rocof"], np.asarray(rates)[peak]))
    _keep_in_view(ax)
    end = min(max(_FIRST_SECONDS, 1.3 * np.asarray(time)[peak]), DURATION)
    ax.set(ylabel=f"RoCoF{_place(outcome, 'rocof')} (Hz/s)", xlim=(0, end))
    legend_above(ax)
    return ax


def plot_power(course: Course, ax: Axes | None = None) -> Axes:
    """The power from what is built at each bus, dashed in the nonlinear run."""
    ax, trace = styled(ax), course.after
    powers = _by_bus(trace)
    run = course.verified
    seen = _by_bus(run) if run else {}
    order = sorted(powers, key=lambda bus: -np.abs(powers[bus]).max())
    handles: list[Any] = []
    for bus, colour in zip(order[:_MOST_CURVES], [c for c in COLOURS if c != INK], strict=False):
        label = f"bus {literal(bus, 14)}"
        handles += ax.plot(trace.time, powers[bus], color=colour, linewidth=1.4, label=label)
        if run and bus in seen:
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


def plot_ranking(outcomes: Sequence[Outcome], limit: Limit, ax: Axes | None = None) -> Axes:
    """One figure of every event, against the power that it loses."""
    ax, most = styled(ax), outcomes[0].code.bounds.get(limit)
    for fails, colour, marker in (False, BLUE, "o"), (True, RED, "X"):
        if own := [outcome for outcome in outcomes if (limit.name in outcome.broken) == fails]:
            lost = [abs(outcome.metrics.lost_mw) for outcome in own]
            values = [outcome.figure(limit.name) for outcome in own]
            label = f"{len(own):,} {'beyond' if fails else 'within'}" if most else "events"
            ax.scatter(lost, values, 26, colour, marker=marker, lw=0, label=label, clip_on=False)
    if most is not None:
        _limit(ax, most)
    ax.set(xlabel="size of the event (MW)", ylabel=limit.heading)
    top = max(most or 0.0, *(outcome.figure(limit.name) for outcome in outcomes))
    ax.set(xlim=(0, 1.05 * ax.get_xlim()[1]), ylim=(0, 1.1 * top or 1.0))
    ax.xaxis.set_major_formatter(plain_numbers())
    legend_above(ax)
    return ax


def _curves(
    ax: Axes, course: Course, limit: str, quantity: Callable[[Array, Array], Array]
) -> None:
    outcome, verified = course.outcome, course.verified
    bus = outcome.metrics.extremes[limit].bus
    for trace, label, colour, width in [
        (course.before, "before", GREY, 1.5),
        (course.after, "after" if course.before else "linear", BLUE, 1.9),
        (verified, "nonlinear", INK, 1.0),
    ]:
        if trace:
            at_site = outcome.code.at == "sites" and bus in trace.sites
            signal = trace.frequency[:, trace.sites.index(bus)] if at_site else trace.centre
            values = quantity(trace.time, signal)
            ax.plot(trace.time, values, color=colour, linewidth=width, label=label)
    if verified and verified.failure:
        ax.plot(verified.time[-1], values[-1], "X", color=INK, markersize=8)
    ax.set_xlabel("time (s)")
    ax.yaxis.set_major_formatter(plain_numbers())


def _limit(ax: Axes, level: float) -> None:
    ax.axhline(level, color=RED, linestyle="--", linewidth=1.2, label="limit")


def _keep_in_view(ax: Axes) -> None:
    """A grid that runs away with nothing added would flatten every other curve."""
    others = np.concatenate([line.get_ydata() for line in ax.lines if line.get_color() != GREY])
    seen = np.concatenate([line.get_ydata() for line in ax.lines])
    room = _MOST_RANGES * np.ptp(others)
    low, high = max(seen.min(), others.min() - room), min(seen.max(), others.max() + room)
    if high > low:
        ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))


def _place(outcome: Outcome, limit: str) -> str:
    bus = outcome.metrics.extremes[limit].bus
    return f" at bus {literal(bus, 14)}" if outcome.code.at == "sites" else ""


def _by_bus(trace: Response) -> dict[Any, Array]:
    powers: dict[Any, Array] = {}
    for (_, bus, _), power in zip(trace.built, trace.injections.T, strict=True):
        powers[bus] = powers.get(bus, 0.0) + power
    return powers
