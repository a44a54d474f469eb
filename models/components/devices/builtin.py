"""The built-in devices: two converters and a machine."""

# `Device` declares the mappings as class variables.
# ruff: noqa: RUF012

from collections.abc import Sequence
from math import pi
from typing import Any

from ..blocks import Blocks
from ..component import Component, Plant
from ..converters.following import current_source
from ..converters.forming import REGFMA1, power_limiter, voltage_source
from ..converters.plant import MEASURING, REPCA1
from ..exciters.simple import TYPICAL_EXCITER
from ..machines import GENROU
from .device import Device

# The gains of REGFM_A1's limiter of active power.
_KP, _KI = 0.01, 0.1
# The lag, in seconds, of the angle by which a grid-following device measures frequency.
_TRACKING = 0.1
_REACTANCE = "It is per unit on the device's rating, and 0.1 to 0.3 is usual."


class GridForming(Device):
    """A voltage source behind a reactance, with inertia and droop: WECC's REGFM_A1.

    `h` (s), `damping` (1/droop), `reactance` and `current_limit` are per unit on its own rating,
    to which its power is brought back. See `Device` for values by bus, ranges and prices.
    """

    h: Any = 8.0
    damping: Any = 40.0
    reactance: Any = 0.2
    price: Any = 1.0
    current_limit: Any = 1.5

    technology, title = "forming", "grid-forming"
    ranges = {"h": (2.0, 16.0), "damping": (20.0, 100.0)}
    positive = {
        "h": "For plain droop control, give a small one, such as 0.05 s.",
        "damping": "Without it a device swings for ever. For a machine, use Condenser.",
        "reactance": _REACTANCE,
        "current_limit": "It is per unit on the device's rating, and 1.1 to 2 is usual.",
    }

    @classmethod
    def first(cls, key: str, low: float, high: float) -> float:
        """More damping nearly always helps, but more inertia also delays the droop."""
        return min(max(GridForming.h, low), high) if key == "h" else high

    def connect(self, b: Blocks, s: Plant) -> None:
        angle, most = b.state(s.angle.rest), self.current_limit
        s.p, s.q = voltage_source(b, s, s.voltage.rest, angle, 1j * self.reactance, most)
        p = b.lag(s.p, 2 * self.h / self.damping)
        limiter = power_limiter(b, p, -1.0, 1.0, _KP, _KI)
        b.integrate(angle, s.terminal.omega * (limiter - p / self.damping))
        s.watched["limited"] = b.maximum(abs(limiter), b.hypot(s.p, s.q) / s.voltage - 0.999 * most)

    def records(self, hertz: float) -> Sequence[Component]:
        droop = {"TPf": 2 * self.h / self.damping, "mp": 1 / self.damping}
        limits = {
            "Imax": self.current_limit,
            "Emax": 2,
            "Pmax": 1,
            "Pmin": -1,
            "Qmax": 1,
            "Qmin": -1,
        }
        return [REGFMA1.of(**droop, **limits, TQf=0.02, TVf=0.02, kppmax=_KP, kipmax=_KI)]


class GridFollowing(Device):
    """A current source with a droop, which also stands for demand response.

    Its active current is `damping` times the fall of its bus's frequency beyond `dead_band` (Hz),
    up to its rating, through a lag of `response` (s). See `Device` for the rest.
    """

    damping: Any = 40.0
    response: Any = 0.2
    dead_band: Any = 0.0
    price: Any = 1.0

    technology, title = "following", "grid-following"
    ranges = {"damping": GridForming.ranges["damping"]}
    positive = {"damping": "It is 1/droop, and without it the device does nothing."}

    def connect(self, b: Blocks, s: Plant) -> None:
        omega = s.terminal.omega
        band = 2 * pi * self.dead_band / omega
        asked = -self.damping * b.dead_band(b.frequency(s.angle, omega, _TRACKING), -band, band)
        s.p, s.q = s.voltage * b.lag(b.clip(asked, -1.0, 1.0), self.response), b.signal(0.0)
        s.watched["limited"] = abs(asked) - 1

    def records(self, hertz: float) -> Sequence[Component]:
        """REPCA1's loop on power is a lag of 1/Kig, chosen for the same delay in all."""
        band, gain = self.dead_band / hertz, 1 / (self.response + _TRACKING - MEASURING)
        droop = {"Ddn": self.damping, "Dup": self.damping, "fdbd1": -band, "fdbd2": band}
        limits = {"femax": 99, "femin": -99, "Pmax": 1, "Pmin": -1, "Qmax": 1, "Qmin": -1}
        return [
            *current_source(1.0),
            REPCA1.of(Fflag=1, Kig=gain, emax=1, emin=-1, **droop, **limits),
        ]


class Condenser(Device):
    """A synchronous machine with an exciter and no turbine.

    `reactance` is the subtransient one, with any transformer's. The windings and the exciter are
    typical. See `Device` for the rest.
    """

    h: Any = 5.0
    reactance: Any = 0.2
    price: Any = 1.0

    positive = {"h": "1 to 3 s is usual, and up to 8 s with a flywheel.", "reactance": _REACTANCE}

    def records(self, hertz: float) -> Sequence[Component]:
        x = self.reactance
        reactances = x + 1.6, x + 1.5, x + 0.1, x + 0.3, x, 0.75 * x
        return [GENROU((8.0, 0.04, 1.0, 0.07, self.h, 0.0, *reactances, 0, 0)), TYPICAL_EXCITER]
