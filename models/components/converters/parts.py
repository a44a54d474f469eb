"""The blocks that converters' controls share."""

import math

from ..blocks import Blocks
from ..component import Plant
from ..signals import Signal, Value, is_constant

# The lag, in seconds, that carries a limit on a rate where the record gives no lag.
_SHORTEST = 0.005
# The voltage over which a control is frozen, so that its rates are continuous.
_FADE = 0.02


def ramped(
    b: Blocks,
    u: Signal,
    time: float,
    rates: tuple[float, float] = (0.0, 0.0),
    limits: tuple[Value, Value] = (-math.inf, math.inf),
    running: Value = 1.0,
) -> Signal:
    """A lag with limits on its fall and rise, of which 0 is none. `running` = 0 freezes it."""
    time = time or _SHORTEST * any(rates)
    if not time or all(map(is_constant, (u, *limits))):
        return b.limit(u, *limits)
    state, (fall, rise) = b.state(u.rest), (abs(rate) * time or math.inf for rate in rates)
    return b.integrate(state, running * b.clip(u - state, -fall, rise), time, *limits)


def within(b: Blocks, s: Plant, low: float, high: float = math.inf) -> Signal:
    """1 while |V| is between these bounds, and 0 in a dip or a swell."""
    inside = b.signal(1.0)
    if low > 0:
        inside *= b.clip(1 + (s.voltage - low) / _FADE, 0.0, 1.0)
    if 0 < high < math.inf:
        inside *= b.clip(1 + (high - s.voltage) / _FADE, 0.0, 1.0)
    return inside


def beyond(b: Blocks, u: Signal, low: float, high: float) -> Signal:
    """A dead band that linear models keep, since a wide one is how a record turns a loop off."""
    return u - b.clip(u, -abs(low), abs(high)) if low or high else u
