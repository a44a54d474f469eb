"""Hydro turbines and their governors."""

import math

from ..blocks import Blocks
from ..signals import Signal
from .governor import BANDED, Governor, Shaft
from .parts import Characteristic, compensator, servo, speed_limit

# The head goes as 1/gate², so a gate that is shut is taken to leak this much.
_LEAK = 0.005


def _penstock(b: Blocks, gate: Signal, time: float) -> Signal:
    """An ideal turbine on a rigid column of water: (1 − s·time)/(1 + s·time/2)."""
    return b.lead_lag(gate, -time, time / 2)


class HYGOV(Governor):
    """A governor with a temporary droop, and a nonlinear column of water."""

    parameters = "R r Tr Tf Tg VELM GMAX GMIN TW At Dturb qNL"
    droop, integrates = "R", True

    def ceiling(self) -> float:
        return self.At * (self.GMAX - self.qNL)

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        # A unit that pumps keeps that load, and its turbine starts from idle.
        at_rest = max(max(s.start, 0.0) / self.At + self.qNL, 2 * _LEAK)
        desired, rates = b.feedback(at_rest), (self.VELM, self.VELM)
        error = b.setpoint(-self.sensed(b, s) - self.R * desired)
        reset = 1 / self.Tr if self.Tr else 0.0
        if self.Tf:
            filtered = b.lag(error, self.Tf)
            rate = ((error - filtered) / self.Tf + filtered * reset) / self.r
            b.close(desired, b.integrator(speed_limit(b, rate, rates), at_rest, *self.travel))
            gate = b.lag(desired, self.Tg)
        else:
            b.close(desired, b.pi(error, 1 / self.r, reset / self.r, at_rest, *self.travel))
            gate = servo(b, desired, self.Tg, rates, (-math.inf, math.inf))
        flow = b.state(at_rest)
        head = (flow / b.maximum(gate, _LEAK)) ** 2
        b.integrate(flow, 1 - head, self.TW)
        return b.setpoint(self.At * head * (flow - self.qNL) - self.Dturb * gate * s.speed, s.start)

    @property
    def travel(self) -> tuple[float, float]:
        return self.GMIN, self.GMAX


class HYGOVD(HYGOV):
    """HYGOV with a dead band and a rating."""

    parameters = HYGOV.parameters + BANDED
    aliases = ("HYGOVDU",)


class IEEEG2(Governor):
    """IEEE's type 2: a compensator and an ideal turbine."""

    parameters = "K T1 T2 T3 PMAX PMIN T4"
    inverse_droop = "K"

    def ceiling(self) -> float:
        return self.PMAX

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        relay = compensator(b, self.K * s.speed, self.T2, self.T1, self.T3)
        return _penstock(b, b.limit(s.start - relay, self.PMIN, self.PMAX), self.T4)


class IEEEG3(Governor):
    """IEEE's type 3: a pilot valve, a gate's servo with a dashpot, and a linear turbine."""

    parameters = "TG TP Uo Uc PMAX PMIN sigma delta TR TW a11 a13 a21 a23"
    droop, integrates = "sigma", True

    def ceiling(self) -> float:
        return self.a23 * self.PMAX

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        gate = b.feedback(s.start / self.a23)
        dashpot = b.washout(gate, self.delta * self.TR, self.TR)
        error = b.setpoint(-self.sensed(b, s) - self.sigma * gate - dashpot)
        if self.TG:
            pilot = b.lag(error / self.TG, self.TP, -abs(self.Uc), abs(self.Uo))
            b.close(gate, b.integrator(pilot, gate.rest, self.PMIN, self.PMAX))
        else:
            b.close(gate, b.integrate(b.state(gate.rest), error, 0.0, self.PMIN, self.PMAX))
        lead = (self.a11 - self.a13 * self.a21 / self.a23) * self.TW
        return self.a23 * b.lead_lag(gate, lead, self.a11 * self.TW)


class IEEEG3D(IEEEG3):
    """IEEEG3 with a dead band and a rating."""

    parameters = IEEEG3.parameters + BANDED
    aliases = ("IEEEG3DU",)


class _Pid(Governor):
    """A PID controller, a gate with a curve to its power, and an ideal turbine."""

    droop, integrates = "R", True

    def characteristic(self) -> Characteristic:
        points = (self.G0, 0.0), (self.G1, self.P1), (self.G2, self.P2), (1.0, self.P3)
        return Characteristic(points)

    def ceiling(self) -> float:
        return self.characteristic().flow(self.Gmax)

    def gate(self, b: Blocks, error: Signal, at_rest: float) -> Signal:
        demand = b.lag(b.pi(error, self.Kp, self.Ki, at_rest), self.Ta)
        demand = b.lag(demand + b.washout(error, self.Kd, self.Ta), self.Ta)
        return servo(b, demand, self.Tb, (self.Velmin, self.Velmax), (self.Gmin, self.Gmax))


class PIDGOV(_Pid):
    """A PID governor, with a droop on the electrical power if Feedback is 0, else on the gate."""

    parameters = (
        "Feedback R Treg Kp Ki Kd Ta Tb Dturb G0 G1 P1 G2 P2 P3 Gmax Gmin Atw Tw Velmax Velmin"
    )

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        power = self.characteristic()
        gate = b.feedback(power.opening(s.start))
        drooped = b.lag(self.R * (gate if self.Feedback else s.electrical), self.Treg)
        b.close(gate, self.gate(b, b.setpoint(-self.sensed(b, s) - drooped), gate.rest))
        return _penstock(b, power(b, gate), self.Atw * self.Tw) - self.Dturb * s.speed


class PIDGOVD(PIDGOV):
    """PIDGOV with a dead band and a rating."""

    parameters = PIDGOV.parameters + BANDED
    aliases = ("PIDGOVDU",)


class WPIDHY(_Pid):
    """Woodward's PID governor. Its droop is on the electrical power, and may have either sign."""

    parameters = "Treg R Kp Ki Kd Ta Tb Velmax Velmin Gmax Gmin Tw Pmax Pmin D G0 G1 P1 G2 P2 P3"

    @property
    def gain(self) -> float:
        return abs(super().gain)

    def ceiling(self) -> float:
        return min(super().ceiling(), self.Pmax)

    def gate(self, b: Blocks, error: Signal, at_rest: float) -> Signal:
        """The controller gives the gate's rate, so it does not wind up."""
        if not (self.Ta and self.Ki):
            return super().gate(b, error, at_rest)
        rate = b.transfer(error, (self.Ki, self.Kp, self.Kd), (1, 2 * self.Ta, self.Ta**2))
        rate = speed_limit(b, b.lag(rate, self.Tb), (self.Velmin, self.Velmax))
        return b.integrator(rate, at_rest, self.Gmin, self.Gmax)

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        power = self.characteristic()
        error = b.setpoint(-self.sensed(b, s) - b.lag(abs(self.R) * s.electrical, self.Treg))
        water = _penstock(b, power(b, self.gate(b, error, power.opening(s.start))), self.Tw)
        return b.limit(water, self.Pmin, self.Pmax) - self.D * s.speed


class WPIDHYD(WPIDHY):
    """WPIDHY with a dead band and a rating."""

    parameters = WPIDHY.parameters + BANDED
    aliases = ("WPIDHYDU",)
