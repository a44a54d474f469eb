"""Exciters with an alternator and a diode rectifier."""

import math

from ..blocks import Blocks
from ..component import Plant
from ..signals import Signal
from .parts import Rotating, rectified, unrectified


class _Alternator(Rotating):
    """A subclass gives the regulator, whose output at rest is the exciter's field current VFE."""

    def regulator(self, b: Blocks, s: Plant, vfe: Signal) -> Signal:
        raise NotImplementedError

    def amplifier(
        self, b: Blocks, s: Plant, vfe: Signal, at_rest: float, low: float, high: float
    ) -> Signal:
        """The error less the rate feedback, through a lead-lag and KA/(1 + s·TA)."""
        error = self.error(b, s, at_rest / self.KA) - b.washout(vfe, self.KF, self.TF)
        return b.lag(self.KA * b.lead_lag(error, self.TC, self.TB), self.TA, low, high)

    def equations(self, b: Blocks, s: Plant) -> Signal:
        load = self.KC * s.ifd
        ve = b.state(unrectified(s.efd.rest, load.rest))
        vfe = self.KE * ve + self.saturation(b, ve) + self.KD * s.ifd
        self.drive(b, ve, self.regulator(b, s, vfe), vfe, 0.0)
        return rectified(b, ve, load)


class EXAC1(_Alternator):
    """IEEE's type AC1 of 1981."""

    parameters = "TR TB TC KA TA VRMAX VRMIN TE KF TF KC KD KE E1 SE1 E2 SE2"

    def regulator(self, b: Blocks, s: Plant, vfe: Signal) -> Signal:
        return self.amplifier(b, s, vfe, vfe.rest, self.VRMIN, self.VRMAX)


class ESAC1A(_Alternator):
    """IEEE's type AC1A."""

    parameters = "TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE E1 SE1 E2 SE2 VRMAX VRMIN"

    def regulator(self, b: Blocks, s: Plant, vfe: Signal) -> Signal:
        va = self.amplifier(b, s, vfe, vfe.rest, self.VAMIN, self.VAMAX)
        return b.limit(va, self.VRMIN, self.VRMAX)


class EXAC2(_Alternator):
    """IEEE's type AC2 of 1981, with a fast loop and a limiter on the exciter's field current."""

    parameters = (
        "TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE KL KH KF TF KC KD KE VLR E1 SE1 E2 SE2"
    )

    def regulator(self, b: Blocks, s: Plant, vfe: Signal) -> Signal:
        va = self.amplifier(b, s, vfe, vfe.rest * (1 / self.KB + self.KH), self.VAMIN, self.VAMAX)
        vl = self.KL * (self.VLR - vfe) if self.KL else math.inf
        return b.limit(self.KB * b.limit(va - self.KH * vfe, high=vl), self.VRMIN, self.VRMAX)


class ESAC6A(_Alternator):
    """IEEE's type AC6A, whose regulator is fed from the terminals."""

    parameters = (
        "TR KA TA TK TB TC VAMAX VAMIN VRMAX VRMIN TE VFELIM KH VHMAX TH TJ KC KD KE E1 SE1 E2 SE2"
    )

    def regulator(self, b: Blocks, s: Plant, vfe: Signal) -> Signal:
        excess = b.clip(self.KH * (vfe - self.VFELIM), 0.0, self.VHMAX)
        vh = b.lead_lag(excess, self.TJ, self.TH)
        error = self.error(b, s, (vfe.rest + vh.rest) / self.KA)
        amplified = self.KA * b.lead_lag(error, self.TK, self.TA)
        va = b.limited_lead_lag(amplified, self.TC, self.TB, self.VAMIN, self.VAMAX)
        return b.limit(va - vh, self.VRMIN * s.vt, self.VRMAX * s.vt)
