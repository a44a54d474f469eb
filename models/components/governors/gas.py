"""Gas turbines and their governors."""

import math
from typing import Self

from ..blocks import APPROACH, MARGIN, Blocks
from ..signals import Signal, Value
from .governor import BANDED, Governor, Shaft
from .parts import servo


class GAST(Governor):
    """A fuel valve, whose demand the exhaust's temperature limits."""

    parameters = "R T1 T2 T3 AT KT VMAX VMIN Dturb"
    droop = "R"

    def ceiling(self) -> float:
        return min(self.VMAX, self.AT)

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        fuel = b.feedback(s.start)
        _, ambient = b.widen(s.start, -math.inf, self.AT, MARGIN)
        allowed = ambient + self.KT * (ambient - b.lag(fuel, self.T3))
        demand = b.minimum(s.start - self.sensed(b, s) / self.R, allowed)
        b.close(fuel, b.lag(b.lag(demand, self.T1, self.VMIN, self.VMAX), self.T2))
        return fuel - self.Dturb * s.speed


class GASTD(GAST):
    """GAST with a dead band and a rating."""

    parameters = GAST.parameters + BANDED
    aliases = ("GASTDU",)


class GGOV1(Governor):
    """GE's general governor: the least of what speed, load and acceleration control ask for.

    Its droop is on the electrical power if Rselect is 1, on the stroke that it asks for if −1, and
    on the valve's true stroke if −2. With 0 it has none.
    """

    parameters = (
        "Rselect Flag R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov Vmax Vmin Tact Kturb Wfnl Tb "
        "Tc Teng Tfload Kpload Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate db Tsa Tsb Rup "
        "Rdown"
    )
    droop, integrates = "R", True

    @property
    def gain(self) -> float:
        return super().gain * (self.Kturb if self.Rselect < 0 else bool(self.Rselect))

    def with_gain(self, gain: float) -> Self:
        droop = (self.Kturb if self.Rselect < 0 else 1.0) / gain
        return self.replace(R=droop, Rselect=self.Rselect or 1.0)

    def ceiling(self) -> float:
        if not (self.Kpload or self.Kiload):
            return self.Kturb * (self.Vmax - self.Wfnl)
        return min(self.Kturb * (min(self.Vmax, 1.0) - self.Wfnl), self.Ldref)

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        at_rest = s.start / self.Kturb + self.Wfnl
        stroke, valve = b.feedback(at_rest), b.feedback(at_rest)
        fuel = valve * (1 + s.speed) if self.Flag else valve
        asked = self.speed_control(b, s, stroke, valve)
        if self.Kpload or self.Kiload:
            asked = b.minimum(asked, self.load_control(b, s, stroke, fuel))
        if self.Ka > 0 and self.Aset > 0:
            asked = b.minimum(asked, self.acceleration_control(b, s, stroke))
        b.close(stroke, b.limit(asked, self.Vmin, self.Vmax))
        rates = self.Rclose, self.Ropen
        b.close(valve, servo(b, stroke, self.Tact, rates, (-math.inf, math.inf)))
        power = b.lead_lag(b.delay(self.Kturb * (fuel - self.Wfnl), self.Teng), self.Tc, self.Tb)
        return power - max(self.Dm, 0.0) * s.speed

    def speed_control(self, b: Blocks, s: Shaft, stroke: Signal, valve: Signal) -> Signal:
        measured = b.lag(s.electrical, self.Tpelec)
        fed = measured if self.Rselect > 0 else stroke if self.Rselect == -1 else valve
        reach = 1.1 * self.R
        reset = b.integrator(self.Kimw * b.setpoint(-measured), 0.0, -reach, reach)
        error = b.setpoint(reset - self.sensed(b, s) - self.R * bool(self.Rselect) * fed)
        error = b.limit(b.dead_band(error, -abs(self.db), abs(self.db)), self.minerr, self.maxerr)
        derivative = b.washout(error, self.Kdgov, self.Tdgov)
        if not (self.Kpgov and self.Kigov):
            travel = self.Vmin, self.Vmax
            integral = b.integrator(self.Kigov * error, stroke.rest, *travel)
            return self.Kpgov * error + integral + derivative
        # The integral tracks the stroke, so it does not wind up while another control is in charge.
        integral = b.state(stroke.rest)
        b.integrate(integral, (stroke - derivative - integral) * (self.Kigov / self.Kpgov))
        return self.Kpgov * error + integral + derivative

    def load_control(self, b: Blocks, s: Shaft, stroke: Signal, fuel: Signal) -> Signal:
        """Holds the exhaust's temperature, as a flow of fuel, to that of the load Ldref."""
        heat = fuel * (1 + s.speed) ** self.Dm if self.Dm < 0 else fuel
        exhaust = b.lag(b.lead_lag(heat, self.Tsa, self.Tsb), self.Tfload)
        _, most = b.widen(fuel.rest, -math.inf, self.Ldref / self.Kturb + self.Wfnl, MARGIN)
        _, full = b.widen(fuel.rest, -math.inf, 1.0, MARGIN)
        error = most - exhaust
        if not self.Kpload:
            state = b.state(b.signal(full).rest)
            return b.integrate(state, self.Kiload * error, 1.0, -math.inf, full)
        integral: Value = stroke.rest
        if self.Kiload:
            integral = b.state(stroke.rest)
            rate = (stroke - integral) * (self.Kiload / self.Kpload)
            b.integrate(integral, b.clip(rate, -abs(self.Rdown) or -math.inf, self.Rup or math.inf))
        return b.minimum(self.Kpload * error + integral, full)

    def acceleration_control(self, b: Blocks, s: Shaft, stroke: Signal) -> Signal:
        """Lets the stroke rise no faster than Ka·(Aset − the rotor's acceleration)."""
        acceleration = b.washout(s.speed, 1.0, self.Ta or APPROACH)
        return b.lag(stroke, APPROACH) + APPROACH * self.Ka * (self.Aset - acceleration)


class GGOV1D(GGOV1):
    """GGOV1 with a dead band on the speed."""

    parameters = GGOV1.parameters + " DBH DBL"
    aliases = ("GGOV1DU",)
