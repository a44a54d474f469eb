"""Exciters whose controlled rectifier feeds the field directly."""

import math

from ..blocks import Blocks
from ..component import Plant
from ..signals import Signal
from .parts import Regulated, Rotating, compound_source, rate_feedback, rectified
from .simple import SEXS

# The reverse field current over which a crowbar takes over, so that the voltage is continuous.
_CROWBAR = 0.05


class SCRX(SEXS):
    """A bridge fed from the terminals, or with CSWITCH = 1 from a fixed supply.

    With RC_RFD above 0, a reverse field current flows through a crowbar of that resistance.
    """

    parameters = "TA_TB TB K TE EMIN EMAX CSWITCH RC_RFD"

    def equations(self, b: Blocks, s: Plant) -> Signal:
        supply = b.signal(1.0) if self.CSWITCH else s.vt
        efd = supply * self.regulator(b, s, s.efd.rest / supply.rest)
        if self.RC_RFD <= 0:
            return efd
        reverse = b.clip((min(s.ifd.rest, 0.0) - s.ifd) / _CROWBAR, 0.0, 1.0)
        return efd - reverse * (efd + self.RC_RFD * s.ifd)


class EXST1(Regulated):
    """IEEE's type ST1 of 1981, fed from the terminals."""

    parameters = "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC KF TF"

    def equations(self, b: Blocks, s: Plant) -> Signal:
        vr = b.feedback(s.efd.rest)
        error = self.error(b, s, vr.rest / self.KA) - b.washout(vr, self.KF, self.TF)
        reduced = b.lead_lag(b.limit(error, self.VIMIN, self.VIMAX), self.TC, self.TB)
        b.close(vr, b.lag(self.KA * reduced, self.TA))
        drop = self.KC * s.ifd
        return b.limit(vr, self.VRMIN * s.vt - drop, self.VRMAX * s.vt - drop)


class ESST1A(Regulated):
    """IEEE's type ST1A. With VOS = 2 the stabiliser joins after the amplifier."""

    parameters = (
        "UEL VOS TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR"
    )

    def equations(self, b: Blocks, s: Plant) -> Signal:
        vr, late = b.feedback(s.efd.rest), s.vs * float(self.VOS == 2)
        limiter = b.maximum(self.KLR * (s.ifd - self.ILR), 0.0)
        error = self.error(b, s, (vr.rest + limiter.rest) / self.KA) - late
        error = b.limit(error - b.washout(vr, self.KF, self.TF), self.VIMIN, self.VIMAX)
        reduced = b.lead_lag(b.lead_lag(error, self.TC, self.TB), self.TC1, self.TB1)
        b.close(vr, b.lag(self.KA * reduced, self.TA, self.VAMIN, self.VAMAX) + late - limiter)
        return b.limit(vr, self.VRMIN * s.vt, self.VRMAX * s.vt - self.KC * s.ifd)


class _Compound(Regulated):
    """The field voltage is the regulator's output VM times the supply VB."""

    def supply(self, b: Blocks, s: Plant) -> Signal:
        source = compound_source(b, s, self.KP, self.KI, self.XL, self.THETAP)
        return b.clip(rectified(b, source, self.KC * s.ifd), -math.inf, self.VBMAX or math.inf)


class ESST3A(_Compound):
    """IEEE's type ST3A, with an inner loop on the field voltage."""

    parameters = (
        "TR VIMAX VIMIN KM TC TB KA TA VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP TM VMMAX VMMIN"
    )

    def equations(self, b: Blocks, s: Plant) -> Signal:
        vb, vg = self.supply(b, s), b.minimum(self.KG * s.efd, self.VGMAX)
        error = self.error(b, s, (s.efd.rest / vb.rest / self.KM + vg.rest) / self.KA)
        reduced = b.lead_lag(b.limit(error, self.VIMIN, self.VIMAX), self.TC, self.TB)
        vr = b.lag(self.KA * reduced, self.TA, self.VRMIN, self.VRMAX)
        return vb * b.lag(self.KM * (vr - vg), self.TM, self.VMMIN, self.VMMAX)


class ESST4B(_Compound):
    """IEEE's type ST4B, with PI regulators of the terminal voltage and of the field voltage."""

    parameters = "TR KPR KIR VRMAX VRMIN TA KPM KIM VMMAX VMMIN KG KP KI VBMAX KC XL THETAP"

    def equations(self, b: Blocks, s: Plant) -> Signal:
        vb, vg = self.supply(b, s), self.KG * s.efd
        vm = s.efd.rest / vb.rest
        at_rest = vg.rest + (0.0 if self.KIM else vm / self.KPM)
        vr = b.pi(self.error(b, s, 0.0), self.KPR, self.KIR, at_rest, self.VRMIN, self.VRMAX)
        return vb * b.pi(b.lag(vr, self.TA) - vg, self.KPM, self.KIM, vm, self.VMMIN, self.VMMAX)


class EXPIC1(Rotating):
    """A PI regulator. With KP = KI = 0 its supply is 1, and with TE above 0 it drives a machine."""

    parameters = (
        "TR KA TA1 VR1 VR2 TA2 TA3 TA4 VRMAX VRMIN KF TF1 TF2 EFDMAX EFDMIN "
        "KE TE E1 SE1 E2 SE2 KP KI KC"
    )

    def equations(self, b: Blocks, s: Plant) -> Signal:
        vb = b.signal(1.0)
        if self.KP or self.KI:
            vb = rectified(b, compound_source(b, s, self.KP, self.KI), self.KC * s.ifd)
        efd = b.state(s.efd.rest) if self.TE else s.efd
        vfe = self.KE * efd + self.saturation(b, efd) if self.TE else efd
        vr = b.feedback(vfe.rest / vb.rest)
        error = self.error(b, s, 0.0) - rate_feedback(b, vr, self.KF, self.TF1, self.TF2)
        va = b.pi(error, self.KA * self.TA1, self.KA, vr.rest, self.VR2, self.VR1)
        shorter, longer = sorted((self.TA2, self.TA4))
        shaped = b.lag(b.lead_lag(va, self.TA3, longer), shorter)
        b.close(vr, b.limit(shaped, self.VRMIN, self.VRMAX))
        output = b.limit(vr * vb, self.EFDMIN, self.EFDMAX)
        if not self.TE:
            return output
        self.drive(b, efd, output, vfe)
        return efd
