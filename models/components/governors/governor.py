"""What all turbine governors share."""

from typing import ClassVar, NamedTuple, Self

from ..blocks import Blocks
from ..component import Component, Plant
from ..signals import Signal

# What a model's variant with a dead band on the speed adds to its record.
BANDED = " DBH DBL Trate"


class Shaft(NamedTuple):
    """What a governor sees, per unit on its own base.

    That is the speed deviation, the electrical power, and the power that it gives at rest.
    """

    speed: Signal
    electrical: Signal
    start: float


class Governor(Component):
    """Its equations give the turbine's power, which must be `s.start` at rest."""

    family, stage = "governor", 3
    # The parameter that is its droop, or else the one that is the droop's inverse.
    droop: ClassVar[str] = ""
    inverse_droop: ClassVar[str] = ""
    # Whether it integrates the speed's error, and so can run with no droop.
    integrates: ClassVar[bool] = False
    # If its first two values can name a second machine: the shares of power on each one's shaft.
    shafts: ClassVar[tuple[tuple[str, ...], ...]] = ()

    @property
    def gain(self) -> float:
        """One over its droop, on its own base. It is 0 where there is no droop."""
        droop = vars(self).get(self.droop)
        return 1 / droop if droop else vars(self).get(self.inverse_droop, 0.0)

    @property
    def isochronous(self) -> bool:
        return not (self.gain or self.inverse_droop)

    def with_gain(self, gain: float) -> Self:
        """A copy with another droop."""
        return self.replace(**{self.droop: 1 / gain, self.inverse_droop: gain})

    def rating(self, mva: float) -> float:
        """The base of its limits, rates and gains in MW, on a machine of this MVA."""
        return vars(self).get("Trate") or mva

    def ceiling(self) -> float:
        """The most power that its limits allow for long, on its own base."""
        raise NotImplementedError

    def sensed(self, b: Blocks, s: Shaft) -> Signal:
        """The speed deviation beyond its dead band, if it has one."""
        low, high = (abs(vars(self).get(name, 0.0)) for name in ("DBL", "DBH"))
        return b.dead_band(s.speed, -low, high)

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        raise NotImplementedError

    def connect(self, b: Blocks, s: Plant) -> None:
        scale = s.terminal.mva / self.rating(s.terminal.mva)
        b.close(s.pm, self.equations(b, Shaft(s.speed, s.p * scale, s.pm.rest * scale)) / scale)
