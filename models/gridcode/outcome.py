"""One event on one grid, judged against a grid code."""

from dataclasses import dataclass
from math import inf, isnan
from typing import Any

from ..basics.checks import Array
from ..decisions.decision import Decision
from .code import Code
from .damping import band_of
from .events import Open
from .limits.limit import Limit, ModeLimit
from .metrics import EventMetrics, Pickup
from .response import Response
from .simulator import Growth, Simulator

# A figure may pass its limit by this much, relatively, which is a solver's rounding.
TOLERANCE = 1e-6
# Below this voltage, per unit, loads and machines are far from linear.
LOW_VOLTAGE = 0.8
# An event that moves no site faster than this, in Hz/s, has changed nothing.
_NOTHING = 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class StudyCase:
    """One grid with the allocation `amounts`, and its eigenvalues before any event.

    `shedding` is the fall of frequency, in Hz, at which its files begin to shed load.
    """

    name: str
    simulator: Simulator
    decision: Decision
    amounts: Array
    modes: Any
    growth: Growth | None
    shedding: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """One event on one grid: a row of the table."""

    code: Code
    case: StudyCase
    metrics: EventMetrics

    def figure(self, name: str, at: str | None = None) -> float:
        """The figure of a limit, at the code's place unless told. NaN if the event has none."""
        if isinstance(limit := self.code.limit(name), ModeLimit):
            return limit.value(self.case.modes, band_of(self.case.simulator.system))
        return float(getattr(self.metrics.extremes[name], at or self.code.at))

    def again(self, case: StudyCase) -> "Outcome":
        """The same event, run on another grid or with another allocation."""
        found = case.simulator.metrics(case.decision, case.amounts, self.metrics.event, self.code)
        return Outcome(self.code, case, found)

    def badness(self, limit: Limit) -> float:
        """A figure as a key by which higher is worse, and an event that fails is worst."""
        return inf if isnan(figure := self.figure(limit.name)) else limit.sign * figure

    @property
    def excess(self) -> dict[str, float]:
        """By how much each limit is broken, relatively: negative with room, infinite if failed."""
        return {
            limit.name: limit.excess(limit.sign * self.badness(limit), bound)
            for limit, bound in self.code.bounds.items()
        }

    @property
    def broken(self) -> list[str]:
        """The limits whose figures are beyond their bounds."""
        return [name for name, excess in self.excess.items() if TOLERANCE < excess < inf]

    @property
    def growing(self) -> complex | None:
        """A mode that grows, before the event or after it."""
        growth = self.case.growth
        return growth.mode if growth and growth.fatal else self.metrics.growing

    @property
    def survives(self) -> bool:
        """Whether the grid is stable and the run reaches its end, so that its figures count."""
        return self.growing is None and self.metrics.failure is None

    @property
    def passes(self) -> bool:
        return self.survives and not self.broken and not self.overloaded

    @property
    def severity(self) -> tuple[bool, float, float]:
        """Higher is worse: by failure, then by the tightest limit on an event, then by nadir."""
        shares = [share for name, share in self.excess.items() if name in self.metrics.extremes]
        return not self.passes, max(shares, default=0.0), self.badness(self.code.reported[0])

    @property
    def overload(self) -> float:
        """The highest peak power of a device, over its rating."""
        return max((duty.loading or 0.0 for duty in self.metrics.duties), default=0.0)

    @property
    def overloaded(self) -> list[int]:
        """The entries that pass their rating in a linear run, where no limit holds them back."""
        duties = self.metrics.duties if self.case.simulator.linear else ()
        return [duty.entry for duty in duties if (duty.loading or 0.0) > 1 + TOLERANCE]

    @property
    def sheds_load(self) -> bool | None:
        """Whether any site's frequency reaches the first threshold. None if there is none."""
        first, metrics = self.case.shedding, self.metrics
        return None if first is None or metrics.failure else metrics.deepest >= first

    @property
    def saturated(self) -> list[Pickup]:
        """The governors that pick up more than their headroom, the furthest beyond it first."""
        over = [p for p in self.metrics.pickups if p.mw > p.headroom_mw + TOLERANCE]
        return sorted(over, key=lambda p: p.headroom_mw - p.mw)

    @property
    def shortfall_mw(self) -> float:
        """The power that governors pick up beyond their headroom."""
        return float(sum(p.mw - p.headroom_mw for p in self.saturated))

    @property
    def flags(self) -> list[str]:
        """Why the event fails whatever the limits, or why its figures are not to be trusted."""
        metrics = self.metrics
        idle = metrics.extremes["rocof"].sites < _NOTHING and not metrics.lost_load_mw
        raised = {
            "unstable": self.growing is not None,
            "low voltage": metrics.lowest_voltage < LOW_VOLTAGE and not metrics.failure,
            "overload": bool(self.overloaded),
            "headroom": bool(self.saturated),
            "lost load": metrics.lost_load_mw > 0,
            "load shedding": self.sheds_load,
            "no effect": idle and any(isinstance(part, Open) for part in metrics.event.parts),
        }
        first = [metrics.failure.kind] if metrics.failure else []
        return list(dict.fromkeys([*first, *filter(raised.get, raised), *metrics.unfinished]))

    def response(self, before: bool = False) -> Response:
        """The event in time, run again with the allocation or `before` it."""
        case = self.case
        x = case.decision.base if before else case.amounts
        return case.simulator.run(case.decision, x, self.metrics.event)

    def row(self) -> dict[str, Any]:
        """Plain values, in each limit's unit, with voltage per unit. None stands for no figure."""
        metrics = self.metrics
        row = {
            "grid": self.case.name,
            "event": str(metrics.event),
            **{limit.name: self.figure(limit.name) for limit in self.code.reported},
            "passes": self.passes,
            "broken": ", ".join(self.broken),
            "flags": ", ".join(self.flags),
            "lost_mw": metrics.lost_mw,
            **{f"centre_{name}": found.centre for name, found in metrics.extremes.items()},
        }
        for name, found in metrics.extremes.items():
            row |= {f"site_{name}": found.sites, f"site_{name}_bus": found.bus}
        row |= {
            "lowest_voltage": metrics.lowest_voltage,
            "lowest_voltage_bus": metrics.lowest_bus,
            "beyond_headroom_mw": self.shortfall_mw,
            "islands": metrics.islands,
            "lost_load_mw": metrics.lost_load_mw,
            "sheds_load": self.sheds_load,
            "failure": metrics.failure.detail if metrics.failure else "",
        }
        return {key: None if value != value else value for key, value in row.items()}
