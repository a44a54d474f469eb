"""Steam turbines and their governors."""

from ..blocks import Blocks
from ..signals import Signal
from .governor import Governor, Shaft


class TGOV1(Governor):
    """A valve and a reheater."""

    parameters = "R T1 VMAX VMIN T2 T3 Dt"

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        valve = b.lag(s.start - s.speed / self.R, self.T1, self.VMIN, self.VMAX)
        return b.lead_lag(valve, self.T2, self.T3) - self.Dt * s.speed
