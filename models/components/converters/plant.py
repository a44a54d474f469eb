"""WECC's plant control, which sets a converter's commands "p" and "q"."""

from ..blocks import Blocks
from ..component import Component, Plant
from ..signals import Signal
from .parts import beyond, within

# The lag, in seconds, with which the bus's frequency is measured.
MEASURING = 0.05
# The widest dead band, per unit of frequency, that an event is taken to leave behind.
_NARROW = 0.002


class REPCA1(Component):
    """A PI regulator of voltage or reactive power, and with Fflag = 1 one of power with a droop."""

    family, stage, aliases = "plant control", 2, ("REPCAU1", "REPCTA1", "REPCTAU1")
    parameters = (
        "BUSR FROM TO CIRCUIT VCFlag RefFlag Fflag Tfltr Kp Ki Tft Tfv Vfrz Rc Xc Kc emax emin "
        "dbd1 dbd2 Qmax Qmin Kpg Kig Tp fdbd1 fdbd2 femax femin Pmax Pmin Tg Ddn Dup"
    )

    def omissions(self) -> list[str]:
        remote = bool(self.BUSR or self.FROM or self.TO)
        return ["it measures at its own terminals, whichever bus or branch it names"] * remote

    def regulated(self, b: Blocks, s: Plant) -> Signal:
        """The reactive power, or the voltage with a droop or beyond the impedance Rc + jXc."""
        if not self.RefFlag:
            return s.q
        if not self.VCFlag:
            return s.voltage + self.Kc * s.q
        along, across = self.Rc * s.p + self.Xc * s.q, self.Xc * s.p - self.Rc * s.q
        return b.hypot(s.voltage - along / s.voltage, across / s.voltage)

    def reactive(self, b: Blocks, s: Plant, at_rest: float) -> Signal:
        error = b.setpoint(-b.lag(self.regulated(b, s), self.Tfltr))
        error = b.limit(beyond(b, error, self.dbd1, self.dbd2), self.emin, self.emax)
        running = within(b, s, self.Vfrz)
        q = b.pi(error, self.Kp, self.Ki, at_rest, self.Qmin, self.Qmax, running)
        return b.lead_lag(q, self.Tft, self.Tfv)

    def active(self, b: Blocks, s: Plant, at_rest: float) -> Signal:
        low, high = -abs(self.fdbd1), abs(self.fdbd2)
        fall = -b.frequency(s.angle, s.terminal.omega, MEASURING)
        fall = b.dead_band(fall, low, high) if high <= _NARROW else beyond(b, fall, low, high)
        # The corner is just off rest, so that linear models have the droop of a fall.
        droop = abs(self.Dup) * fall + (abs(self.Ddn) - abs(self.Dup)) * b.minimum(fall + 1e-9, 0)
        error = b.limit(b.setpoint(droop - b.lag(s.p, self.Tp)), self.femin, self.femax)
        return b.lag(b.pi(error, self.Kpg, self.Kig, at_rest, self.Pmin, self.Pmax), self.Tg)

    def connect(self, b: Blocks, s: Plant) -> None:
        if "q" in s.commands:
            b.close(s.commands["q"], self.reactive(b, s, s.commands["q"].rest))
        if "p" in s.commands and self.Fflag:
            b.close(s.commands["p"], self.active(b, s, s.commands["p"].rest))
