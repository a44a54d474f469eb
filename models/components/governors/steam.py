"""Steam turbines and their governors."""

from typing import ClassVar, Self

from ..blocks import Blocks
from ..signals import Signal
from .governor import BANDED, Governor, Shaft
from .parts import Characteristic, compensator, servo, stages


class TGOV1(Governor):
    """A valve and a reheater."""

    parameters = "R T1 VMAX VMIN T2 T3 Dt"
    droop = "R"

    def ceiling(self) -> float:
        return self.VMAX

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        valve = b.lag(s.start - self.sensed(b, s) / self.R, self.T1, self.VMIN, self.VMAX)
        return b.lead_lag(valve, self.T2, self.T3) - self.Dt * s.speed


class TGOV1D(TGOV1):
    """TGOV1 with a dead band and a rating."""

    parameters = TGOV1.parameters + BANDED
    aliases = ("TGOV1DU",)


class IEESGO(Governor):
    """IEEE's standard governor of 1973, with three stages."""

    parameters = "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN"
    inverse_droop = "K1"

    def ceiling(self) -> float:
        return self.PMAX

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        relay = compensator(b, self.K1 * self.sensed(b, s), self.T2, self.T1, self.T3)
        valve = b.limit(s.start - relay, self.PMIN, self.PMAX)
        shares = 1 - self.K2, self.K2 * (1 - self.K3), self.K2 * self.K3
        return stages(b, valve, (self.T4, self.T5, self.T6), shares)


class IEESGOD(IEESGO):
    """IEESGO with a dead band and a rating."""

    parameters = IEESGO.parameters + BANDED
    aliases = ("IEESGODU",)


_TYPE_1 = "K T1 T2 T3 Uo Uc PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8"


class IEEEG1(Governor):
    """IEEE's type 1: a servo and four stages. Its shares scale the gain unless they sum to 1."""

    parameters = "JBUS M " + _TYPE_1
    inverse_droop = "K"
    shafts: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("K1", "K3", "K5", "K7"),
        ("K2", "K4", "K6", "K8"),
    )

    def shares(self) -> list[float]:
        return [self.K1 + self.K2, self.K3 + self.K4, self.K5 + self.K6, self.K7 + self.K8]

    def scaled(self, factor: float) -> Self:
        """A copy that gives so many times the power at each position of the valve."""
        return self.replace(**{f"K{i}": vars(self)[f"K{i}"] * factor for i in range(1, 9)})

    def characteristic(self) -> Characteristic:
        return Characteristic(())

    def travel(self, at_rest: float) -> tuple[float, float]:
        return self.PMIN, self.PMAX

    def ceiling(self) -> float:
        return self.characteristic().flow(self.PMAX) * sum(self.shares())

    def omissions(self) -> list[str]:
        compound = bool(vars(self).get("JBUS"))
        return ["each shaft of a cross-compound set follows its own speed"] * compound

    def equations(self, b: Blocks, s: Shaft) -> Signal:
        flow = self.characteristic()
        at_rest = flow.opening(s.start / sum(self.shares()))
        demand = at_rest - b.lead_lag(self.K * self.sensed(b, s), self.T2, self.T1)
        valve = servo(b, demand, self.T3, (self.Uc, self.Uo), self.travel(at_rest))
        return stages(b, flow(b, valve), (self.T4, self.T5, self.T6, self.T7), self.shares())


class IEEEG1D(IEEEG1):
    """IEEEG1 on one shaft, with a dead band and a rating."""

    parameters = _TYPE_1 + BANDED
    aliases = ("IEEEG1SDU",)
    shafts = ()


class WSIEG1(IEEEG1):
    """WECC's IEEEG1, with a dead band and a curve from the valve's position to the steam's flow."""

    parameters = (
        IEEEG1.parameters + " db1 err db2 GV1 PGV1 GV2 PGV2 GV3 PGV3 GV4 PGV4 GV5 PGV5 IBLOCK"
    )

    def characteristic(self) -> Characteristic:
        own = vars(self)
        return Characteristic((own[f"GV{i}"], own[f"PGV{i}"]) for i in range(1, 6))

    def travel(self, at_rest: float) -> tuple[float, float]:
        """IBLOCK puts a limit of 0 at the start: the lower if 1, the upper if 2, both if 3."""
        return (
            self.PMIN or at_rest * (self.IBLOCK in (1, 3)),
            self.PMAX or at_rest * (self.IBLOCK in (2, 3)),
        )

    def sensed(self, b: Blocks, s: Shaft) -> Signal:
        return b.dead_band(s.speed, -abs(self.db1), abs(self.db1))

    def omissions(self) -> list[str]:
        slack = bool(self.err or self.db2)
        return super().omissions() + ["its hysteresis and backlash are left out"] * slack
