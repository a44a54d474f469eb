"""WECC's grid-following converter and its electrical controls. Iq above 0 supplies vars."""

import math

from ..blocks import Blocks
from ..component import Component, Plant
from ..signals import Signal, Value
from .parts import beyond, ramped, within

# The least voltage by which a power is divided, and a current that no converter reaches.
_LEAST_VOLTAGE, _UNLIMITED = 0.01, 1e3
# The charge over which a battery that is empty or full stops, so that its current is continuous.
_LAST_CHARGE = 1e-3


class REGCA1(Component):
    """A current source that follows the commands "ip" and "iq"."""

    family, aliases = "converter", ("REGCAU1",)
    parameters = (
        "Lvplsw Tg Rrpwr Brkpt Zerox Lvpl1 Volim Lvpnt1 Lvpnt0 Iolim Tfltr Khv Iqrmax Iqrmin Accel"
    )

    def ceiling(self, b: Blocks, s: Plant) -> Value:
        """The low-voltage power logic: a line from Zerox to Brkpt, which then lifts steeply."""
        if not (self.Lvplsw and self.Brkpt > self.Zerox):
            return math.inf
        v = b.lag(s.voltage, self.Tfltr)
        line = b.curve(v, [(self.Zerox, 0.0), (self.Brkpt, self.Lvpl1)])
        return line + 100 * b.maximum(v - self.Brkpt, 0.0)

    def connect(self, b: Blocks, s: Plant) -> None:
        v, power = s.voltage, s.terminal.power
        share = b.signal(1.0)
        if self.Lvpnt1 > self.Lvpnt0:
            share = b.curve(v, [(self.Lvpnt0, 0.0), (self.Lvpnt1, 1.0)])
        swell = self.Khv * (v - b.limit(v, high=self.Volim)) if self.Khv else 0.0
        s.commands["ip"] = b.feedback(power.real / v.rest / share.rest)
        s.commands["iq"] = b.feedback(power.imag / v.rest)
        ceiling = self.ceiling(b, s)
        ip = ramped(b, s.commands["ip"], self.Tg, (0.0, self.Rrpwr), (-math.inf, ceiling))
        recovery = (self.Iqrmin * (power.imag < 0), self.Iqrmax * (power.imag > 0))
        iq = ramped(b, s.commands["iq"], self.Tg, recovery)
        s.p, s.q = v * ip * share, v * b.limit(iq - swell, -abs(self.Iolim) or -math.inf)


class REECB1(Component):
    """The electrical control of a solar plant. It turns the commands "p" and "q" into currents.

    With QFLAG = 1 and VFLAG = 0, "q" is a voltage. With PFFLAG = 1 the power factor is held.
    """

    family, stage, aliases = "electrical control", 1, ("REECBU1",)
    parameters = (
        "BUSR PFFLAG VFLAG QFLAG PQFLAG Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0 "
        "Tp QMax QMin VMAX VMIN Kqp Kqi Kvp Kvi Tiq dPmax dPmin PMAX PMIN Imax Tpord"
    )
    Vbias = 0.0

    def omissions(self) -> list[str]:
        return ["it measures at its own bus, whichever bus it names"] * bool(self.BUSR)

    def support(self, b: Blocks, v: Signal, normal: Signal) -> Signal:
        """The reactive current that is added for a voltage outside the dead band."""
        error = beyond(b, (self.Vref0 or v.rest) - v, self.dbd1, self.dbd2)
        return b.clip(self.Kqv * error, *sorted((self.Iql1, self.Iqh1)))

    def ceiling(self, b: Blocks, v: Signal, axis: str) -> Value:
        """The most current on the axis "p" or "q" at this voltage."""
        return math.inf

    def active_range(self, b: Blocks, s: Plant, most: Signal) -> tuple[Value, Value]:
        return 0.0, most

    def reactive(
        self, b: Blocks, s: Plant, v: Signal, normal: Signal, at_rest: float, most: Signal
    ) -> Signal:
        """The reactive current that the command asks for, directly or through one or two PIs."""
        direct = at_rest * v.rest if not self.QFLAG else s.q.rest
        q = b.feedback(v.rest - self.Vbias if self.QFLAG and not self.VFLAG else direct)
        if not self.PFFLAG:
            s.commands["q"] = q
        elif abs(s.p.rest) > 1e-6:
            b.close(q, b.setpoint(b.lag(s.p, self.Tp) * (s.q.rest / s.p.rest), q.rest))
        if not self.QFLAG:
            return ramped(b, q / b.maximum(v, _LEAST_VOLTAGE), self.Tiq, running=normal)
        if self.VFLAG:
            error = b.limit(q, self.QMin, self.QMax) - s.q
            wanted = b.pi(error, self.Kqp, self.Kqi, v.rest, self.VMIN, self.VMAX, normal)
        else:
            wanted = b.limit(q + self.Vbias, self.VMIN, self.VMAX)
        return b.pi(wanted - v, self.Kvp, self.Kvi, at_rest, -most, most, normal)

    def connect(self, b: Blocks, s: Plant) -> None:
        if "ip" not in s.commands:
            return
        ip, iq = s.commands["ip"], s.commands["iq"]
        v, normal = b.lag(s.voltage, self.Trv), within(b, s, self.Vdip, self.Vup)
        imax = self.Imax if self.Imax > 0 else _UNLIMITED

        def most(axis: str, other: Signal, first: bool) -> Signal:
            left = imax if first else b.sqrt(b.maximum(imax**2 - other**2, 0.0) + 1e-8)
            return b.clip(left, -math.inf, self.ceiling(b, v, axis))

        s.commands["p"] = b.feedback(ip.rest * v.rest)
        rates, limits = (self.dPmin, self.dPmax), (self.PMIN, self.PMAX)
        order = ramped(b, s.commands["p"], self.Tpord, rates, limits, normal)
        active = self.active_range(b, s, most("p", iq, bool(self.PQFLAG)))
        b.close(ip, b.limit(order / b.maximum(v, _LEAST_VOLTAGE), *active))
        iqmax, support = most("q", ip, not self.PQFLAG), self.support(b, v, normal)
        asked = self.reactive(b, s, v, normal, iq.rest - support.rest, iqmax)
        b.close(iq, b.limit(asked + support, -iqmax, iqmax))


class _Tabled(REECB1):
    """A control whose currents are also limited by two tables of the voltage."""

    TABLES = " ".join(f"V{axis}{i} I{axis}{i}" for axis in "qp" for i in range(1, 5))

    def ceiling(self, b: Blocks, v: Signal, axis: str) -> Value:
        points: list[tuple[float, float]] = []
        for i in range(1, 5):
            x, y = (getattr(self, f"{kind}{axis}{i}") for kind in "VI")
            # Rows of zeros fill a short table.
            if not points or x > points[-1][0]:
                points.append((x, y))
        return b.curve(v, points) if any(y for _, y in points) else math.inf


class REECA1(_Tabled):
    """The electrical control of a wind or solar plant, which adds current only in a dip."""

    aliases = ("REECAU1",)
    parameters = (
        "BUSR PFFLAG VFLAG QFLAG PFLAG PQFLAG Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0 "
        "Iqfrz Thld Thld2 Tp QMax QMin VMAX VMIN Kqp Kqi Kvp Kvi Vbias Tiq "
        f"dPmax dPmin PMAX PMIN Imax Tpord {_Tabled.TABLES}"
    )

    def omissions(self) -> list[str]:
        held = ["it holds no current after a voltage dip"] * bool(self.Thld or self.Thld2)
        return super().omissions() + held

    def support(self, b: Blocks, v: Signal, normal: Signal) -> Signal:
        return super().support(b, v, normal) * (1 - normal)


class REECC1(_Tabled):
    """The electrical control of a battery, which may also charge. T is its time to discharge."""

    aliases = ("REECCU1",)
    parameters = f"{REECB1.parameters} {_Tabled.TABLES} T SOCini SOCmax SOCmin"

    def omissions(self) -> list[str]:
        steady = ["its charge follows only the change in its power"] * (self.T > 0)
        return super().omissions() + steady

    def active_range(self, b: Blocks, s: Plant, most: Signal) -> tuple[Value, Value]:
        if self.T <= 0:
            return -most, most
        charge = b.integrator((s.p.rest - s.p) / self.T, self.SOCini)
        room, left = ((self.SOCmax - charge) / _LAST_CHARGE, (charge - self.SOCmin) / _LAST_CHARGE)
        return -most * b.clip(room, 0.0, 1.0), most * b.clip(left, 0.0, 1.0)


def current_source(most: float, charges: bool = True) -> list[Component]:
    """The records of a converter that holds its P and Q up to this current.

    Only one that `charges` needs a battery's control, which fewer simulators have.
    """
    voltages = {
        "Brkpt": 0.9,
        "Zerox": 0.4,
        "Lvpl1": 1.22,
        "Volim": 2,
        "Lvpnt1": 0.7,
        "Iolim": -most,
    }
    rates = {"Rrpwr": 99, "Iqrmax": 99, "Iqrmin": -99, "Accel": 0.7}
    limits = {"QMax": most, "QMin": -most, "PMAX": most, "PMIN": -most, "Imax": most}
    wide = {"Vdip": -99, "Vup": 99, "VMAX": 2, "dPmax": 99, "dPmin": -99}
    control = {"PQFLAG": 1, "Trv": 0.01, "Tiq": 0.01, "Tpord": 0.01, **limits, **wide}
    control |= {f"V{axis}{i}": i / 2 for axis in "qp" for i in range(1, 5)}
    control |= {f"I{axis}{i}": most for axis in "qp" for i in range(1, 5)}
    return [
        REGCA1.of(Tg=0.01, Tfltr=0.01, **voltages, **rates),
        REECC1.of(T=99999, SOCini=0.5, SOCmax=1, **control) if charges else REECA1.of(**control),
    ]
