"""One event on one grid, judged against a grid code."""

from dataclasses import dataclass
from math import isfinite
from typing import Any

from ..basics.checks import Array
from ..decisions.decision import Decision
from ..systems.ports import System
from . import damping
from .events import Code
from .figures import Figures, Pickup, Trace, trace

# A figure may pass its limit by this much, relatively, which is a solver's rounding.
TOLERANCE = 1e-6
# Below this voltage, per unit, loads and machines are far from linear.
LOW_VOLTAGE = 0.8
# The columns that only an event that is followed to its end can fill: numbers, then buses.
NUMBERS = ("nadir", "rocof", "centre_nadir", "centre_rocof", "site_nadir", "site_rocof")
MEASURED = (*NUMBERS, "site_nadir_bus", "site_rocof_bus")


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """One grid with the allocation `amounts`, and its eigenvalues before any event."""

    name: str
    system: System
    decision: Decision
    amounts: Array
    modes: Any

    @property
    def damping(self) -> float:
        """The least damping ratio in the band; 1 where no mode is in it."""
        mode = damping.least_damped(self.modes)
        return 1.0 if mode is None else float(damping.ratios(mode))


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """One event on one grid: a row of the table."""

    code: Code
    case: Case
    figures: Figures

    def figure(self, limit: str) -> float:
        """The nadir, RoCoF or damping ratio that the code limits."""
        if limit == "damping":
            return self.case.damping
        return float(getattr(getattr(self.figures, limit), self.code.at))

    @property
    def excess(self) -> dict[str, float]:
        """By how much each limit is broken, relatively. It is negative where there is room."""
        return {
            name: (self.figure(name) / limit - 1) * (-1 if name == "damping" else 1)
            for name, limit in self.code.limits.items()
        }

    @property
    def broken(self) -> list[str]:
        return [name for name, excess in self.excess.items() if excess > TOLERANCE]

    @property
    def growing(self) -> complex | None:
        """A mode that grows, before the event or after it."""
        return damping.growing(self.case.modes) or self.figures.growing

    @property
    def passes(self) -> bool:
        return not self.broken and self.growing is None

    @property
    def severity(self) -> tuple[bool, float, float]:
        """Higher is worse: by failure, then by the tightest limit on an event, then by nadir."""
        shares = [excess for name, excess in self.excess.items() if name != "damping"]
        return not self.passes, max(shares, default=0.0), self.figure("nadir")

    @property
    def overload(self) -> float:
        """The highest peak power of a device, over its rating."""
        return max((duty.loading or 0.0 for duty in self.figures.duties), default=0.0)

    @property
    def saturated(self) -> list[Pickup]:
        """The governors that pick up more than their headroom, the furthest beyond it first."""
        over = [p for p in self.figures.pickups if p.mw > p.headroom_mw + TOLERANCE]
        return sorted(over, key=lambda p: p.headroom_mw - p.mw)

    @property
    def shortfall_mw(self) -> float:
        """The power that governors pick up beyond their headroom."""
        return float(sum(p.mw - p.headroom_mw for p in self.saturated))

    @property
    def flags(self) -> list[str]:
        """Why the linear figures are not to be trusted."""
        raised = {
            "unstable": self.growing is not None,
            "low voltage": self.figures.lowest_voltage < LOW_VOLTAGE,
            "overload": self.overload > 1 + TOLERANCE,
            "headroom": bool(self.saturated),
        }
        return [flag for flag, up in raised.items() if up]

    def trace(self, before: bool = False, samples: int = 1501) -> Trace:
        """The event in time, with the allocation or `before` it."""
        case = self.case
        x = case.decision.base if before else case.amounts
        return trace(case.system, case.decision, x, self.figures.event, samples)

    def row(self) -> dict[str, Any]:
        """Plain values: frequencies in Hz and Hz/s, and voltage per unit.

        Where the frequency runs away, those of the nadir and the RoCoF are None.
        """
        figures = self.figures
        row = {
            "grid": self.case.name,
            "event": str(figures.event),
            **{name: self.figure(name) for name in ("nadir", "rocof", "damping")},
            "passes": self.passes,
            "broken": ", ".join(self.broken),
            "flags": ", ".join(self.flags),
            "lost_mw": figures.lost_mw,
            "centre_nadir": figures.nadir.centre,
            "centre_rocof": figures.rocof.centre,
            "site_nadir": figures.nadir.sites,
            "site_nadir_bus": figures.nadir.bus,
            "site_rocof": figures.rocof.sites,
            "site_rocof_bus": figures.rocof.bus,
            "lowest_voltage": figures.lowest_voltage,
            "lowest_voltage_bus": figures.lowest_bus,
            "beyond_headroom_mw": self.shortfall_mw,
        }
        return row if isfinite(figures.nadir.centre) else row | dict.fromkeys(MEASURED)
