"""Plots of the events of a grid code: frequency, its rate of change, power and voltage."""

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
# A bus below this voltage, per unit, has been cut off.
_DEAD = 1e-3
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
        k = hertz.argmax() if course.outcome.metrics.rises else hertz.argmin()
        if low <= hertz[k] <= high and time[-1] >= DURATION - 1e-6:
            ax.plot(time[k], hertz[k], "o", color=line.get_color(), markersize=5)
            line.set_label(f"{line.get_label()}: nadir {abs(hertz[k] - course.nominal):.3g} Hz")
    legend_above(ax)
    return ax


def plot_frequency(course: Course, ax: Axes | None = None) -> Axes:
    """The frequency that the code limits, in Hz: before, after, and in ANDES."""
    ax, outcome, nominal = styled(ax), course.outcome, course.nominal
    _curves(ax, course, "nadir", lambda _, deviation: nominal + deviation)
    if (limit := outcome.code.limits.get("nadir")) is not None:
        _limit(ax, nominal + (limit if outcome.metrics.rises else -limit))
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
    """The power of each device over its rating; of added inertia, which has none, in MW."""
    ax, trace = styled(ax), course.after
    rated = all(built.mva for built in trace.built)
    powers = trace.injections / [
        built.mva / 100 if rated and built.mva else 1 for built in trace.built
    ]
    order = np.argsort(-np.abs(trace.injections).max(axis=0), kind="stable")
    handles: list[Any] = []
    for k, colour in zip(order[:_MOST_CURVES], [c for c in COLOURS if c != RED], strict=False):
        label = f"bus {literal(trace.built[k].bus, 14)}"
        handles += ax.plot(trace.time, powers[:, k], color=colour, linewidth=1.4, label=label)
    if len(rest := order[_MOST_CURVES:]):
        label = f"{len(rest):,} more"
        handles += ax.plot(trace.time, powers[:, rest], color=PALE, lw=0.7, zorder=1, label=label)[
            :1
        ]
    if rated:
        handles.append(_limit(ax, 100 * np.sign(powers.flat[np.abs(powers).argmax()]), "rating"))
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    ax.set(xlabel="time (s)", xlim=(-0.15, DURATION))
    ax.set_ylabel("power (% of the rating)" if rated else "power put in (MW)")
    ax.yaxis.set_major_formatter(plain_numbers())
    legend_above(ax, handles, columns=8)
    return ax


def plot_voltage(course: Course, ax: Axes | None = None) -> Axes:
    """The lowest and the highest voltage of any bus, at each instant."""
    ax = styled(ax)
    for trace, label, colour in _traces(course)[:2]:
        if trace:
            live = np.ma.masked_less(trace.voltages, _DEAD)
            low, high = live.min(axis=1), live.max(axis=1)
            ax.fill_between(trace.time, low, high, color=colour, alpha=0.15, linewidth=0)
            ax.plot(trace.time, high, color=colour, linewidth=0.7)
            ax.plot(trace.time, low, color=colour, linewidth=1.5, label=label)
    ax.set(xlabel="time (s)", ylabel="bus voltages (per unit)", xlim=(-0.15, DURATION))
    legend_above(ax)
    return ax


def plot_ranking(outcomes: Sequence[Outcome], limit: Limit, ax: Axes | None = None) -> Axes:
    """One figure of every event, against the power that it loses."""
    ax, most = styled(ax), outcomes[0].code.bounds.get(limit)
    outcomes = [outcome for outcome in outcomes if outcome.survives]
    for fails, colour, marker in (False, BLUE, "o"), (True, RED, "X"):
        if own := [outcome for outcome in outcomes if (limit.name in outcome.broken) == fails]:
            lost = [abs(outcome.metrics.lost_mw) for outcome in own]
            values = [outcome.figure(limit.name) for outcome in own]
            label = f"{len(own):,} {'beyond' if fails else 'within'}" if most else "events"
            ax.scatter(lost, values, 26, colour, marker=marker, lw=0, label=label, clip_on=False)
    if most is not None:
        _limit(ax, most)
    ax.set(xlabel="size of the event (MW)", ylabel=limit.heading)
    top = max([most or 0.0, *(outcome.figure(limit.name) for outcome in outcomes)])
    ax.set(xlim=(0, 1.05 * ax.get_xlim()[1]), ylim=(0, 1.1 * top or 1.0))
    ax.xaxis.set_major_formatter(plain_numbers())
    legend_above(ax)
    return ax


def _traces(course: Course) -> list[tuple[Response | None, str, str]]:
    return [
        (course.before, "before", GREY),
        (course.after, "after" if course.before else "as it is", BLUE),
        (course.verified, "ANDES", INK),
    ]


def _curves(
    ax: Axes, course: Course, limit: str, quantity: Callable[[Array, Array], Array]
) -> None:
    """A run that ends early ends in a cross. The other islands come last, as thin lines."""
    outcome, later = course.outcome, []
    bus = outcome.metrics.extremes[limit].bus
    for (trace, label, colour), width in zip(_traces(course), (1.5, 1.9, 1.0), strict=True):
        if trace:
            at_site = outcome.code.at == "sites" and bus in trace.sites
            signals = trace.frequency[:, [trace.sites.index(bus)]] if at_site else trace.centres
            curves = [quantity(trace.time, signal) for signal in signals.T]
            first, *others = sorted(curves, key=lambda curve: -np.ptp(curve))
            marked: Any = {"marker": "X", "markevery": [-1], "ms": 8} if trace.failure else {}
            ax.plot(trace.time, first, color=colour, linewidth=width, label=label, **marked)
            later += [(trace.time, curve, colour) for curve in others]
    for time, curve, colour in later:
        ax.plot(time, curve, color=colour, linewidth=0.9)
    ax.set_xlabel("time (s)")
    ax.yaxis.set_major_formatter(plain_numbers())


def _limit(ax: Axes, level: float, label: str = "limit") -> Any:
    return ax.axhline(level, color=RED, linestyle="--", linewidth=1.2, label=label)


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
    return f" at bus {literal(bus, 14)}" if outcome.code.at == "sites" and bus else ""
