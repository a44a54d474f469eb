"""The parts that excitation systems share, as IEEE Std 421.5 draws them."""

import cmath
import math

from ..blocks import Blocks
from ..component import Exciter, Plant
from ..signals import Signal, Value, is_constant

_ROOT3 = math.sqrt(3)


class Regulated(Exciter):
    """An exciter that measures the terminal voltage through the lag TR."""

    def error(self, b: Blocks, s: Plant, at_rest: float) -> Signal:
        """Vref − Vc + Vs, with the reference that gives it this value at rest."""
        return b.setpoint(s.vs - b.lag(s.vt, self.TR), at_rest)


class Rotating(Regulated):
    """An exciter with a machine of its own, whose voltage E obeys TE·E′ = VR − VFE."""

    def saturation(self, b: Blocks, e: Value) -> Signal:
        return b.saturation(e, self.E1, self.SE1, self.E2, self.SE2)

    def drive(self, b: Blocks, e: Signal, vr: Signal, vfe: Signal, low: float = -math.inf) -> None:
        if not self.TE and self.KE <= 0:
            raise ValueError("TE is 0, which needs a KE above 0")
        b.integrate(e, vr - vfe, self.TE, low)


def rate_feedback(b: Blocks, u: Signal, gain: float, first: float, second: float) -> Signal:
    """gain·s/((1 + s·first)(1 + s·second)), of which either time may be 0."""
    return b.lag(b.washout(u, gain, max(first, second)), min(first, second))


def rectified(b: Blocks, source: Signal, load: Signal) -> Signal:
    """VE·FEX: a rectifier's output in its three modes, from its source VE and its load KC·IFD."""
    load = b.maximum(load, 0.0)
    if is_constant(load) and not load.rest:
        return source
    light = source - load / _ROOT3
    middle = b.sqrt(b.maximum(0.75 * source**2 - load**2, 1e-12))
    heavy = b.maximum(_ROOT3 * (source - load), b.minimum(source, 0.0))
    return b.where(
        source * (_ROOT3 / 4) - load, light, b.where(0.75 * source - load, middle, heavy)
    )


def unrectified(output: float, load: float) -> float:
    """The source with which `rectified` gives this output."""
    if load <= 0:
        return output
    if output >= _ROOT3 * load:
        return output + load / _ROOT3
    if output >= load / _ROOT3:
        return math.hypot(output, load) / math.sqrt(0.75)
    return output / _ROOT3 + load


def compound_source(
    b: Blocks, s: Plant, kp: float, ki: float, xl: float = 0.0, degrees: float = 0.0
) -> Signal:
    """|KP·V + j(KI + KP·XL)·I|: a supply from the stator's voltage and current. KP has an angle."""
    if not (ki or xl):
        return abs(kp) * s.vt
    potential = cmath.rect(kp, math.radians(degrees))
    terms = [(potential, s.vd, s.vq), (1j * (ki + potential * xl), s.id, s.iq)]
    return b.hypot(
        sum(k.real * d - k.imag * q for k, d, q in terms),
        sum(k.real * q + k.imag * d for k, d, q in terms),
    )
