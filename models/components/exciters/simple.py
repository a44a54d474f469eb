"""Exciters that stand for no one kind of hardware."""

from ..blocks import Blocks
from ..component import Exciter, Plant
from ..signals import Signal


class SEXS(Exciter):
    """The simplified excitation system."""

    parameters = "TA_TB TB K TE EMIN EMAX"

    def equations(self, b: Blocks, s: Plant) -> Signal:
        return self.regulator(b, s, s.efd.rest)

    def regulator(self, b: Blocks, s: Plant, at_rest: float) -> Signal:
        error = b.setpoint(s.vs - s.vt, at_rest / self.K)
        reduced = b.lead_lag(error, self.TA_TB * self.TB, self.TB)
        return b.lag(self.K * reduced, self.TE, self.EMIN, self.EMAX)


# What a machine gets whose own exciter is of a model that we lack.
TYPICAL_EXCITER = SEXS((0.1, 10.0, 100.0, 0.1, 0.0, 5.0))
