"""Diesel engines and their governors."""

from ..blocks import Blocks
from ..signals import Signal, Value
from .governor import BANDED, Governor, Shaft
from .parts import compensator


class DEGOV(Governor):
    """Woodward's isochronous governor: a control box, an actuator and the engine's dead time."""

    parameters = "T1 T2 T3 K T4 T5 T6 TD TMAX TMIN"
    integrates = True

    def ceiling(self) -> float:
        return self.TMAX

    def drooped(self, b: Blocks, s: Shaft, throttle: Signal) -> Value:
        return 0.0

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        throttle = b.feedback(s.start)
        error = b.setpoint(-self.sensed(b, s) - self.drooped(b, s, throttle))
        box = b.transfer(error, (1, self.T3 * bool(self.T1)), (1, self.T1, self.T1 * self.T2))
        if self.T5 or self.T6:
            rate = self.K * compensator(b, box, self.T4, self.T5, self.T6)
            b.close(throttle, b.integrator(rate, s.start, self.TMIN, self.TMAX))
        else:
            b.close(throttle, b.pi(box, self.K * self.T4, self.K, s.start, self.TMIN, self.TMAX))
        return b.delay(throttle, self.TD) * (1 + s.speed)


class DEGOV1(DEGOV):
    """DEGOV with a droop: on the throttle if Feedback is 0, and else on the electrical power."""

    parameters = f"Feedback {DEGOV.parameters} DROOP TE"
    droop = "DROOP"

    def drooped(self, b: Blocks, s: Shaft, throttle: Signal) -> Value:
        return self.DROOP * (b.lag(s.electrical, self.TE) if self.Feedback else throttle)


class DEGOV1D(DEGOV1):
    """DEGOV1 with a dead band and a rating."""

    parameters = DEGOV1.parameters + BANDED
    aliases = ("DEGOV1DU",)
