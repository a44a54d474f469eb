"""Synchronous machines, on PSS/E's conventions: speed does not enter the stator's voltage."""

import cmath
import math
from typing import ClassVar

from .blocks import Blocks
from .component import Component, Plant
from .signals import Signal, Value


class Machine(Component):
    """A voltage behind the stator's impedance, on a rotor.

    The rotor obeys 2H·Δω′ = (Pm − D·Δω)/(1 + Δω) − Te. With H = 0 it stands still, as an infinite
    bus does. A subclass gives the stator's impedance, the rotor's angle at rest, and the windings.
    """

    family = "machine"

    def impedance(self, s: Plant) -> complex:
        return complex(s.terminal.impedance.real, self.Xpp)

    def quadrature(self, b: Blocks, internal: complex, current: complex) -> complex:
        """A phasor along the q axis at rest, from the internal voltage and the current."""
        return internal

    def windings(self, b: Blocks, s: Plant, ed: float, eq: float) -> tuple[Value, Value]:
        """The internal voltage on the d and q axes, which is (ed, eq) at rest."""
        raise NotImplementedError

    def connect(self, b: Blocks, s: Plant) -> None:
        at = s.terminal
        z, current = self.impedance(s) + 1j * at.step_up, (at.power / at.voltage).conjugate()
        internal = at.voltage + z * current
        lead = cmath.phase(self.quadrature(b, internal, current) / at.voltage)
        start = s.angle.rest + lead
        angle, s.speed = (b.state(x) if self.H else b.signal(x) for x in (start, 0.0))
        internal *= 1j * cmath.rect(1.0, -start)
        ed, eq = b.feedback(internal.real), b.feedback(internal.imag)

        vd, vq = s.voltage * b.sin(angle - s.angle), s.voltage * b.cos(angle - s.angle)
        y, drop_d, drop_q = 1 / z, ed - vd, eq - vq
        s.id, s.iq = drop_d * y.real - drop_q * y.imag, drop_d * y.imag + drop_q * y.real
        s.p, s.q = vd * s.id + vq * s.iq, vq * s.id - vd * s.iq
        s.vd, s.vq = vd - at.step_up * s.iq, vq + at.step_up * s.id
        s.vt, s.vs = b.hypot(s.vd, s.vq) if at.step_up else s.voltage, b.signal(0.0)
        for axis, value in zip((ed, eq), self.windings(b, s, ed.rest, eq.rest), strict=True):
            b.close(axis, value)

        torque = ed * s.id + eq * s.iq
        s.pm = b.feedback(torque.rest)
        if self.H:
            b.integrate(angle, at.omega * s.speed)
            b.integrate(s.speed, (s.pm - self.D * s.speed) / (1 + s.speed) - torque, 2 * self.H)
            s.watched.update(angle=angle, speed=s.speed, pm=s.pm, efd=s.efd)


class GENCLS(Machine):
    """The classical machine: a constant voltage behind the RAW file's source impedance."""

    parameters = "H D"

    def impedance(self, s: Plant) -> complex:
        return s.terminal.impedance

    def windings(self, b: Blocks, s: Plant, ed: float, eq: float) -> tuple[Value, Value]:
        s.ifd, s.efd = b.signal(eq), b.feedback(eq)
        return 0.0, eq


class _Subtransient(Machine):
    """A field winding and a damper on the d axis, with X″d = X″q."""

    exponential: ClassVar[bool] = False

    def saturation(self, b: Blocks, flux: Value) -> Signal:
        """The share by which saturation raises the current that this flux needs."""
        if self.exponential and self.S10 > 0 and self.S12 > 0:
            return self.S10 * b.signal(flux) ** (math.log(self.S12 / self.S10) / math.log(1.2))
        return b.saturation(flux, 1.0, self.S10, 1.2, self.S12) / flux

    def q_share(self) -> float:
        """How much of the saturation acts on the q axis."""
        return (self.Xq - self.Xl) / (self.Xd - self.Xl)

    def quadrature(self, b: Blocks, internal: complex, current: complex) -> complex:
        raised = 1 + self.saturation(b, abs(internal)).rest * self.q_share()
        return internal * raised + 1j * (self.Xq - self.Xpp) * current

    def axis(
        self, b: Blocks, flux: float, current: Signal, x: float, xp: float, damper_time: float
    ) -> tuple[Signal, Signal, Signal]:
        """An axis with two windings: E′, the subtransient flux and the unsaturated current."""
        leakage = xp - self.Xl
        share = (xp - self.Xpp) / leakage
        transient = b.state(flux + (xp - self.Xpp) * current.rest)
        damper = b.state(transient.rest - leakage * current.rest)
        induced = transient - damper - leakage * current
        b.integrate(damper, induced, damper_time)
        field = transient + (x - xp) * (current + induced * (share / leakage))
        return transient, transient * (1 - share) + damper * share, field

    def excite(self, b: Blocks, s: Plant, transient: Signal, field_current: Signal) -> None:
        s.ifd, s.efd = field_current, b.feedback(field_current.rest)
        b.integrate(transient, s.efd - s.ifd, self.Tpd)


class GENROU(_Subtransient):
    """A round rotor, with quadratic saturation."""

    parameters = "Tpd Tppd Tpq Tppq H D Xd Xq Xpd Xpq Xpp Xl S10 S12"

    def windings(self, b: Blocks, s: Plant, ed: float, eq: float) -> tuple[Value, Value]:
        eqp, flux_d, field_d = self.axis(b, eq, s.id, self.Xd, self.Xpd, self.Tppd)
        edp, flux_q, field_q = self.axis(b, ed, -s.iq, self.Xq, self.Xpq, self.Tppq)
        saturation = self.saturation(b, b.hypot(flux_d, flux_q))
        self.excite(b, s, eqp, field_d + saturation * flux_d)
        b.integrate(edp, -field_q - saturation * flux_q * self.q_share(), self.Tpq)
        return flux_q, flux_d


class GENROE(GENROU):
    """A round rotor, with exponential saturation."""

    exponential = True


class GENSAL(_Subtransient):
    """Salient poles, with quadratic saturation on the d axis."""

    parameters = "Tpd Tppd Tppq H D Xd Xq Xpd Xpp Xl S10 S12"

    def q_share(self) -> float:
        return super().q_share() if self.exponential else 0.0

    def windings(self, b: Blocks, s: Plant, ed: float, eq: float) -> tuple[Value, Value]:
        eqp, flux_d, field = self.axis(b, eq, s.id, self.Xd, self.Xpd, self.Tppd)
        flux_q = b.state(ed)
        saturation = self.saturation(b, b.hypot(flux_d, flux_q) if self.exponential else eqp)
        self.excite(b, s, eqp, field + saturation * (flux_d if self.exponential else eqp))
        raised = 1 + saturation * self.q_share()
        b.integrate(flux_q, (self.Xq - self.Xpp) * s.iq - raised * flux_q, self.Tppq)
        return flux_q, flux_d


class GENSAE(GENSAL):
    """Salient poles, with exponential saturation on both axes."""

    exponential = True


class GENTPJ1(GENROU):
    """WECC's machine of type J, on GENROU's equations."""

    parameters = "Tpd Tppd Tpq Tppq H D Xd Xq Xpd Xpq Xpp Xppq Xl S10 S12 Kis"
    aliases = ("GENTPJU1",)

    def omissions(self) -> list[str]:
        return ["GENROU's equations stand in for its own"]


class GENQEC(GENTPJ1):
    """WECC's machine with a choice of saturation, on GENROU's equations."""

    parameters = "SatFlag Tpd Tppd Tpq Tppq H D Xd Xq Xpd Xpq Xpp Xppq Xl S10 S12 Kw"
