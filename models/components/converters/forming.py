"""WECC's grid-forming converter with droop control, REGFM_A1, and its parts."""

import cmath
from collections.abc import Sequence

from ..blocks import Blocks
from ..component import Component, Plant
from ..signals import Signal, Value

# A unit that rests on a limit of its power is put this far inside it.
_MARGIN = 1e-5


def power_limiter(
    b: Blocks, power: Signal, low: float, high: float, kp: float, ki: float
) -> Signal:
    """What two one-sided PI regulators add to a droop, to bring a power back between its limits."""
    over, under = (limit - power for limit in reversed(b.widen(power.rest, low, high, _MARGIN)))
    down = b.minimum(kp * over + b.integrator(ki * over, 0.0, high=0.0), 0.0)
    return down + b.maximum(kp * under + b.integrator(ki * under, 0.0, low=0.0), 0.0)


def internal_voltage(s: Plant, impedance: complex) -> tuple[float, float]:
    """The size and angle at rest of the voltage behind this impedance."""
    at = s.terminal
    size, lead = cmath.polar(1 + impedance * at.power.conjugate() / abs(at.voltage) ** 2)
    return size * s.voltage.rest, s.angle.rest + lead


def voltage_source(
    b: Blocks, s: Plant, e: Value, angle: Signal, impedance: complex, current_limit: float
) -> tuple[Signal, Signal]:
    """The P and Q of I = (E∠angle − V)/impedance, scaled down to the limit, of which 0 is none."""
    y, lead = 1 / impedance, angle - s.angle
    along, across = e * b.cos(lead) - s.voltage, e * b.sin(lead)
    ip, iq = along * y.real - across * y.imag, -(along * y.imag + across * y.real)
    scale = s.voltage
    if current_limit > 0:
        size = b.hypot(ip, iq)
        _, limit = b.widen(size.rest, -1.0, current_limit, _MARGIN)
        scale = scale * limit / b.maximum(size, limit)
    return ip * scale, iq * scale


class REGFMA1(Component):
    """A voltage behind the RAW file's source impedance, with droops of its frequency and size.

    VFlag = 1 regulates the terminal voltage, and 0 the internal one. A plant control moves the
    reference of the voltage if QVFlag = 1, else of the reactive power. A record may omit QVFlag.
    """

    family = "converter"
    parameters = (
        "VFlag QVFlag TPf TQf TVf Imax Emax Emin Pmax Pmin Qmax Qmin "
        "mp mq kppmax kipmax kpqmax kiqmax kpv kiv"
    )

    def __init__(self, values: Sequence[float], where: str = "") -> None:
        super().__init__([values[0], 0.0, *values[1:]] if len(values) == 19 else values, where)

    def connect(self, b: Blocks, s: Plant) -> None:
        impedance = s.terminal.impedance + 1j * s.terminal.step_up
        size, start = internal_voltage(s, impedance)
        e, angle = b.feedback(size), b.state(start)
        s.p, s.q = voltage_source(b, s, e, angle, impedance, self.Imax)
        p, q, v = b.lag(s.p, self.TPf), b.lag(s.q, self.TQf), b.lag(s.voltage, self.TVf)

        s.commands["p"] = b.feedback(p.rest)
        limiter = power_limiter(b, p, self.Pmin, self.Pmax, self.kppmax, self.kipmax)
        b.integrate(angle, s.terminal.omega * (self.mp * (s.commands["p"] - p) + limiter))
        s.watched["angle"] = angle

        held = v.rest if self.VFlag else size
        s.commands["q"] = b.feedback(held + self.mq * q.rest if self.QVFlag else q.rest)
        reference = s.commands["q"] * (1.0 if self.QVFlag else self.mq)
        limiter = power_limiter(b, q, self.Qmin, self.Qmax, self.kpqmax, self.kiqmax)
        wanted = b.setpoint(reference - self.mq * q, held) + limiter
        if self.VFlag:
            b.close(e, b.pi(wanted - v, self.kpv, self.kiv, size, self.Emin, self.Emax))
        else:
            b.close(e, b.limit(wanted, self.Emin, self.Emax))
