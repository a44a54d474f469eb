"""Power system stabilisers. Each works on its inputs' departures from rest."""

from typing import ClassVar

import numpy as np

from .blocks import Blocks
from .component import Plant, Stabiliser
from .signals import Signal

# The lag, in seconds, with which the rate of a bus's angle or voltage is measured.
_MEASURING = 0.03
# The voltage over which a cut-off takes the output away, so that the output is continuous.
_FADE = 0.005
# PSS/E's bound on the order of a ramp-tracking filter.
_MOST_LAGS = 8


class _Selectable(Stabiliser):
    """A stabiliser whose record chooses its inputs by code."""

    # The parameters that hold each input's code and its remote bus.
    inputs: ClassVar[tuple[tuple[str, str], ...]] = (("ICS1", "IB1"), ("ICS2", "IB2"))

    def unknown(self) -> list[float]:
        return [code for name, _ in self.inputs if (code := getattr(self, name)) not in range(7)]

    def omissions(self) -> list[str]:
        if unknown := self.unknown():
            return [f"it is off, as its input code {unknown[0]:g} is not one of 1 to 6"]
        remote = any(getattr(self, c) in (2, 5, 6) and getattr(self, bus) for c, bus in self.inputs)
        return ["it measures at its own bus, whichever bus it names"] * remote

    def connect(self, b: Blocks, s: Plant) -> None:
        if not self.unknown():
            super().connect(b, s)

    def measured(self, b: Blocks, s: Plant, code: float) -> Signal:
        """Nothing, speed, frequency, power, accelerating power, |V| or its rate, for 0 to 6."""
        if code == 2:
            return b.frequency(s.angle, s.terminal.omega, _MEASURING)
        if code == 6:
            return b.washout(s.voltage, 1.0, _MEASURING)
        signals = {0: b.signal(0.0), 1: s.speed, 3: s.p, 4: s.pm - s.p, 5: s.voltage}
        return b.setpoint(signals[int(code)])

    def output(self, b: Blocks, s: Plant, u: Signal, origin: float) -> Signal:
        """Limited, and cut off while the voltage is outside VCL to VCU, counted from an origin."""
        u = b.limit(u, self.LSMIN, self.LSMAX)
        for bound, side in ((self.VCL, 1), (self.VCU, -1)):
            if bound:
                u *= b.clip(1 + (s.vt - (origin + bound)) * (side / _FADE), 0.0, 1.0)
        return u


def _reset(b: Blocks, u: Signal, lead: float, lag: float) -> Signal:
    """s·lead/(1 + s·lag), where PSS/E reads a lead of 0 as a numerator of 1."""
    if lead and not lag:
        raise ValueError("its washout has a lead and no lag")
    return b.washout(u, lead, lag) if lead else b.lag(u, lag)


def _washouts(b: Blocks, u: Signal, *times: float) -> Signal:
    """s·T/(1 + s·T) for each time in turn. A time of 0 bypasses its block."""
    for time in filter(None, times):
        u = b.washout(u, time, time)
    return u


class IEEEST(_Selectable):
    """IEEE's stabiliser with one input: a notch filter, two lead-lags and a washout."""

    parameters = "ICS IB A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL"
    inputs = (("ICS", "IB"),)

    def equations(self, b: Blocks, s: Plant) -> Signal:
        u = self.measured(b, s, self.ICS)
        lags = np.convolve((1, self.A1, self.A2), (1, self.A3, self.A4)).tolist()
        if any(lags[1:]):
            u = b.transfer(u, (1, self.A5, self.A6), lags)
        u = b.lead_lag(b.lead_lag(u, self.T1, self.T2), self.T3, self.T4)
        return self.output(b, s, self.KS * _reset(b, u, self.T5, self.T6), 0.0)


class ST2CUT(_Selectable):
    """Two inputs, a washout and three lead-lags. Its cut-off counts from the voltage at rest."""

    parameters = "ICS1 IB1 ICS2 IB2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL"

    def equations(self, b: Blocks, s: Plant) -> Signal:
        first = b.lag(self.K1 * self.measured(b, s, self.ICS1), self.T1)
        second = b.lag(self.K2 * self.measured(b, s, self.ICS2), self.T2)
        u = _reset(b, first + second, self.T3, self.T4)
        for lead, lag in ((self.T5, self.T6), (self.T7, self.T8), (self.T9, self.T10)):
            u = b.lead_lag(u, lead, lag)
        return self.output(b, s, u, s.vt.rest)


class PSS2A(_Selectable):
    """IEEE's stabiliser on the integral of accelerating power, with a ramp-tracking filter."""

    parameters = (
        "ICS1 IB1 ICS2 IB2 M N TW1 TW2 T6 TW3 TW4 T7 KS2 KS3 T8 T9 KS1 T1 T2 T3 T4 VSTMAX VSTMIN"
    )

    def equations(self, b: Blocks, s: Plant) -> Signal:
        if not (min(self.M, self.N) >= 0 and self.M * self.N <= _MOST_LAGS):
            raise ValueError(f"M times N must be from 0 to {_MOST_LAGS}")
        first = _washouts(b, self.measured(b, s, self.ICS1), self.TW1, self.TW2)
        second = _washouts(b, self.measured(b, s, self.ICS2), self.TW3, self.TW4)
        second = self.KS2 * b.lag(second, self.T7)
        tracked = b.lag(first, self.T6) + self.KS3 * second
        for stage in range(int(self.M) * int(self.N)):
            tracked = b.lead_lag(tracked, 0.0 if stage % int(self.M) else self.T8, self.T9)
        u = b.lead_lag(b.lead_lag(tracked - second, self.T1, self.T2), self.T3, self.T4)
        return b.limit(self.KS1 * u, self.VSTMIN, self.VSTMAX)


class STAB2A(Stabiliser):
    """ASEA's stabiliser on electrical power."""

    parameters = "K2 T2 K3 T3 K4 K5 T5 HLIM"

    def equations(self, b: Blocks, s: Plant) -> Signal:
        u = -b.setpoint(s.p)
        for _ in range(3):
            u = b.washout(u, self.K2 * self.T2, self.T2)
        u = self.K3 * b.lag(u, self.T3) + self.K4 * u
        return b.limit(self.K5**2 * b.lag(b.lag(u, self.T5), self.T5), -self.HLIM, self.HLIM)
