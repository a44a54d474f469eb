"""What all turbine governors share."""

from typing import NamedTuple

from ..blocks import Blocks
from ..component import Component, Plant
from ..signals import Signal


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

    def rating(self, mva: float) -> float:
        """The base of its limits, rates and gains in MW, on a machine of this MVA."""
        return vars(self).get("Trate") or mva

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        raise NotImplementedError

    def connect(self, b: Blocks, s: Plant) -> None:
        scale = s.terminal.mva / self.rating(s.terminal.mva)
        b.close(s.pm, self.equations(b, Shaft(s.speed, s.p * scale, s.pm.rest * scale)) / scale)
