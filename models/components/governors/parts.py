"""Pieces that several governors share."""

from collections.abc import Iterable, Sequence

from ..blocks import Blocks
from ..signals import Signal, Value, rest

Limits = tuple[float, float]


def speed_limit(b: Blocks, rate: Value, rates: Limits) -> Signal:
    """A valve's rate between those of closing and opening, whichever sign the first is given."""
    return b.limit(rate, -abs(rates[0]), abs(rates[1]))


def servo(b: Blocks, demand: Value, time: float, rates: Limits, travel: Limits) -> Signal:
    """A lag with limits on its rate, and non-windup limits on its position."""
    if time <= 0:
        return b.lag(demand, time, *travel)
    position = b.state(rest(demand))
    return b.integrate(position, speed_limit(b, (demand - position) / time, rates), 1.0, *travel)


def compensator(b: Blocks, u: Value, lead: float, lag: float, other_lag: float) -> Signal:
    """(1 + s·lead)/((1 + s·lag)(1 + s·other_lag)), where either lag may be 0."""
    return b.lag(b.lead_lag(u, lead, lag or other_lag), other_lag if lag else 0.0)


def stages(b: Blocks, flow: Signal, times: Sequence[float], shares: Sequence[float]) -> Signal:
    """A steam turbine's power: lags in a row, each of which gives a share of it."""
    power = b.signal(0.0)
    for time, share in zip(times, shares, strict=True):
        flow = b.lag(flow, time)
        power += share * flow
    return power


class Characteristic:
    """A flow against a valve's opening: straight lines through points, continued at both ends.

    Points that do not rise are unused places of the record. With none left, it is the opening.
    """

    def __init__(self, points: Iterable[tuple[float, float]]) -> None:
        kept: list[tuple[float, float]] = []
        for x, y in points:
            if not kept or (x > kept[-1][0] and y > kept[-1][1]):
                kept.append((x, y))
        self.points = kept if len(kept) > 1 else [(0.0, 0.0), (1.0, 1.0)]

    def __call__(self, b: Blocks, x: Value) -> Signal:
        total, slope = b.signal(self.points[0][1]), 0.0
        for (x0, y0), (x1, y1) in zip(self.points, self.points[1:], strict=False):
            bend = (y1 - y0) / (x1 - x0) - slope
            total += bend * (b.maximum(x - x0, 0.0) if slope else x - x0)
            slope += bend
        return total

    def flow(self, opening: float) -> float:
        return self(Blocks(), opening).rest

    def opening(self, flow: float) -> float:
        return Characteristic((y, x) for x, y in self.points).flow(flow)
