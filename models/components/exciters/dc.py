"""Exciters with a DC commutator machine."""

import math
from typing import ClassVar

from ..blocks import Blocks
from ..component import Plant
from ..signals import Signal
from .parts import Rotating, rate_feedback


class IEEET1(Rotating):
    """IEEE's type 1 of 1968, and the frame of the others.

    KE = 0 asks for the KE with which the regulator's output starts at 0. VRMAX = 0 is no ceiling.
    """

    parameters = "TR KA TA VRMAX VRMIN KE TE KF TF SWITCH E1 SE1 E2 SE2"
    # Whether the regulator is fed from the terminals, so that its limits go with their voltage.
    bus_fed: ClassVar[bool] = False
    least_efd: ClassVar[float] = -math.inf

    def compensated(self, b: Blocks, error: Signal) -> Signal:
        return error

    def damping(self, b: Blocks, efd: Signal, vr: Signal) -> Signal:
        return b.washout(efd, self.KF, self.TF)

    def equations(self, b: Blocks, s: Plant) -> Signal:
        efd = b.state(s.efd.rest)
        saturation = self.saturation(b, efd)
        vfe = (self.KE or -saturation.rest / efd.rest) * efd + saturation
        vr = b.feedback(vfe.rest)
        error = self.error(b, s, vr.rest / self.KA) - self.damping(b, efd, vr)
        supply = s.vt if self.bus_fed else 1.0
        low = self.VRMIN * supply if self.VRMAX or self.VRMIN < 0 else -math.inf
        high = self.VRMAX * supply if self.VRMAX else math.inf
        b.close(vr, b.lag(self.KA * self.compensated(b, error), self.TA, low, high))
        self.drive(b, efd, vr, vfe, self.least_efd)
        return efd


class IEEET2(IEEET1):
    """IEEE's type 2 of 1968, whose rate feedback comes from the regulator."""

    parameters = "TR KA TA VRMAX VRMIN KE TE KF TF1 TF2 E1 SE1 E2 SE2"

    def damping(self, b: Blocks, efd: Signal, vr: Signal) -> Signal:
        return rate_feedback(b, vr, self.KF, self.TF1, self.TF2)


class IEEEX1(IEEET1):
    """IEEE's type DC1 of 1981, which adds a lead-lag."""

    parameters = "TR KA TA TB TC VRMAX VRMIN KE TE KF TF SWITCH E1 SE1 E2 SE2"

    def compensated(self, b: Blocks, error: Signal) -> Signal:
        return b.lead_lag(error, self.TC, self.TB)


class EXDC2(IEEEX1):
    """IEEE's type DC2 of 1981, fed from the terminals."""

    bus_fed = True


class ESDC1A(IEEEX1):
    """IEEE's type DC1A, whose field voltage cannot reverse."""

    least_efd = 0.0


class ESDC2A(ESDC1A):
    """IEEE's type DC2A, fed from the terminals."""

    bus_fed = True
