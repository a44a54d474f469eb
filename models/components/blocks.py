"""The blocks of which a component's equations are made.

Every block starts at rest from its input, and a time constant of 0 removes its state. A limit that
the operating point has passed is widened to it, and counted in `widened`, as is a pair of limits
that had to be put in order.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .program import Diagram, Program
from .signals import Signal, Tape, Value, is_constant, rest

# A state meets its non-windup limit with this time constant, in seconds, so that its rate is
# continuous and can be differentiated.
APPROACH = 0.02
# A unit that rests on a limit is put this far inside it, so that its linearisation is not cut off.
MARGIN = 1e-7
# What may be left of a rate at rest, from rounding.
_AT_REST = 1e-7
_NONE = math.inf


def _trimmed(terms: Sequence[float]) -> list[float]:
    """A polynomial without its highest terms that are 0."""
    return list(terms[: max((i + 1 for i, term in enumerate(terms) if term), default=0)])


class Blocks(Tape):
    """The block diagram of one unit, while it is being drawn."""

    def __init__(self) -> None:
        super().__init__()
        self.widened = 0
        self._feedbacks: dict[int, int] = {}
        self._rates: dict[int, int] = {}
        self._constraints: dict[int, int] = {}
        self._dead_bands: list[int] = []

    # Variables

    def input(self, at_rest: float) -> Signal:
        return self.record(("input",), at_rest)

    def state(self, at_rest: float) -> Signal:
        """A state, whose rate `integrate` gives later."""
        return self.record(("state",), at_rest)

    def integrate(
        self, state: Signal, rate: Value, time: float = 1, low: Value = -_NONE, high: Value = _NONE
    ) -> Signal:
        """time·state′ = rate, with non-windup limits. With a time of 0, the rate is held at 0."""
        if time < 0:
            raise ValueError("a time constant is negative")
        pushed = abs(rest(rate)) > _AT_REST
        low, high = self.widen(state.rest, low, high, 0.0 if pushed else MARGIN)
        scale = APPROACH if time else 1.0
        held = self.clip(
            self.signal(rate) / (time or 1.0),
            low if rest(low) == -_NONE else (low - state) / scale,
            high if rest(high) == _NONE else (high - state) / scale,
        )
        if pushed and not abs(held.rest) * (time or 1.0) <= _AT_REST:
            raise ValueError("it has no steady state at this operating point")
        assert state.place is not None
        (self._rates if time else self._constraints)[state.place] = self.operand(held)
        return state

    def feedback(self, at_rest: float) -> Signal:
        """A signal that is needed before it can be computed. Until `close`, it is a constant."""
        signal = self.record(("feedback",), at_rest)
        return self.close(signal, at_rest)

    def close(self, feedback: Signal, value: Value) -> Signal:
        """Say what a feedback stands for."""
        if not abs(rest(value) - feedback.rest) <= _AT_REST * max(1.0, abs(feedback.rest)):
            raise ValueError("it has no steady state at this operating point")
        assert feedback.place is not None
        self._feedbacks[feedback.place] = self.operand(value)
        return feedback

    def setpoint(self, signal: Value, at_rest: float = 0.0) -> Signal:
        """The signal plus the constant reference that gives the sum this value at rest."""
        if is_constant(signal):
            return self.signal(at_rest)
        return self.apply("plus", signal, at_rest - rest(signal))

    # Linear blocks

    def lag(self, u: Value, time: float, low: Value = -_NONE, high: Value = _NONE) -> Signal:
        """1/(1 + s·time), with non-windup limits."""
        if not time:
            return self.limit(u, low, high)
        if all(map(is_constant, (u, low, high))):
            return self.signal(u)
        state = self.state(rest(u))
        return self.integrate(state, u - state, time, low, high)

    def lead_lag(self, u: Value, lead: float, lag: float) -> Signal:
        """(1 + s·lead)/(1 + s·lag). With no lag, the block is bypassed."""
        if not lag or lead == lag:
            return self.signal(u)
        return self.lag(u, lag) * (1 - lead / lag) + u * (lead / lag)

    def limited_lead_lag(
        self, u: Value, lead: float, lag: float, low: float, high: float
    ) -> Signal:
        """A lead-lag with non-windup limits: its state follows the limited output."""
        if not (lead and lag):
            return self.lag(u, lag, low, high)
        state = self.state(rest(u))
        output = self.limit(state + (u - state) * (lead / lag), low, high)
        self.integrate(state, output - state, lead)
        return output

    def washout(self, u: Value, gain: float, time: float) -> Signal:
        """gain·s/(1 + s·time). With no time, it gives 0."""
        return (u - self.lag(u, time)) * (gain / time) if gain and time else self.signal(0.0)

    def transfer(
        self, u: Value, numerator: Sequence[float], denominator: Sequence[float]
    ) -> Signal:
        """A ratio of polynomials in s, each from its constant term upwards."""
        above, below = (_trimmed(terms) for terms in (numerator, denominator))
        if len(above) > len(below):
            raise ValueError("a filter has more leads than lags")
        u = self.signal(u)
        # The input over the denominator, and its derivatives in turn, in units of a typical time.
        unit = abs(below[-1] / below[0]) ** (1 / max(len(below) - 1, 1))
        above, below = ([c / unit**i for i, c in enumerate(terms)] for terms in (above, below))
        chain = [self.state(0.0 if i else u.rest / below[0]) for i in range(len(below) - 1)]
        chain.append((u - sum(c * x for c, x in zip(below, chain, strict=False))) / below[-1])
        for state, rate in pairwise(chain):
            self.integrate(state, rate, unit)
        return self.signal(sum(c * x for c, x in zip(above, chain, strict=False)))

    def delay(self, u: Value, time: float) -> Signal:
        """exp(−s·time), as Padé's approximation of the second order."""
        return self.transfer(u, (1, -time / 2, time**2 / 12), (1, time / 2, time**2 / 12))

    def integrator(
        self, rate: Value, at_rest: float, low: Value = -_NONE, high: Value = _NONE
    ) -> Signal:
        """1/s, with non-windup limits."""
        if is_constant(rate) and not rest(rate):
            return self.signal(at_rest)
        return self.integrate(self.state(at_rest), rate, 1.0, low, high)

    def pi(
        self,
        error: Value,
        kp: float,
        ki: float,
        at_rest: float,
        low: Value = -_NONE,
        high: Value = _NONE,
        running: Value = 1.0,
    ) -> Signal:
        """kp + ki/s, from `at_rest`. The integral stands still at a limit, or if `running` is 0."""
        error = self.signal(error)
        low, high = self.widen(at_rest, low, high, MARGIN)
        if not ki:
            return self.clip(self.setpoint(kp * error, at_rest), low, high)
        integral = self.state(at_rest - kp * error.rest)
        output = kp * error + integral
        least = low if rest(low) == -_NONE else self.minimum((low - output) / APPROACH, 0.0)
        most = high if rest(high) == _NONE else self.maximum((high - output) / APPROACH, 0.0)
        self.integrate(integral, self.clip(ki * error * running, least, most))
        return self.clip(output, low, high)

    def frequency(self, angle: Signal, omega: float, time: float) -> Signal:
        """A bus's frequency deviation, per unit: the rate of an angle that lags its own."""
        return self.washout(angle, 1 / omega, time)

    # Limits and curves

    def limit(self, u: Value, low: Value = -_NONE, high: Value = _NONE) -> Signal:
        """A windup limit, which is widened to let the signal's value at rest through."""
        return self.clip(u, *self.widen(rest(u), low, high, MARGIN))

    def clip(self, u: Value, low: Value, high: Value) -> Signal:
        """The signal held between these bounds, even at rest."""
        u = self.signal(u) if rest(high) == _NONE else self.minimum(u, high)
        return u if rest(low) == -_NONE else self.maximum(u, low)

    def widen(self, value: float, low: Value, high: Value, margin: float) -> tuple[Value, Value]:
        """These limits, in order, and moved if need be to hold a value at rest with a margin."""
        if swapped := rest(low) > rest(high):
            low, high = high, low
        below, above = rest(low) - value, value - rest(high)
        self.widened += bool(swapped or max(below, above) > 1e-4)
        return (
            low - (below + margin) if below > -margin else low,
            high + (above + margin) if above > -margin else high,
        )

    def dead_band(self, u: Value, low: float, high: float) -> Signal:
        """By how much the signal is outside a band. Linear models take the band away."""
        if (low, high) == (0, 0):
            return self.signal(u)
        inside = self.clip(u, low, high)
        if is_constant(inside):
            return u - inside
        band = self.apply("times", inside, 1.0)
        self._dead_bands.append(len(self.constants) - 1)
        return u - band

    def saturation(self, x: Value, x1: float, s1: float, x2: float, s2: float) -> Signal:
        """x·S(x) = B·(x − A)² above A, where S(x1) = s1 and S(x2) = s2. Any 0 switches it off."""
        (x1, s1), (x2, s2) = sorted([(x1, s1), (x2, s2)])
        if not (0 < x1 < x2 and 0 < x1 * s1 < x2 * s2):
            return self.signal(0.0)
        ratio = math.sqrt(x1 * s1 / (x2 * s2))
        knee = (x1 - ratio * x2) / (1 - ratio)
        return self.maximum(x - knee, 0.0) ** 2 * (x2 * s2 / (x2 - knee) ** 2)

    def curve(self, x: Value, points: Sequence[tuple[float, float]]) -> Signal:
        """Straight lines through points whose x rises, and level beyond the first and the last."""
        total = self.signal(points[0][1])
        for (x0, y0), (x1, y1) in pairwise(points):
            total += (self.clip(x, x0, x1) - x0) * ((y1 - y0) / (x1 - x0))
        return total

    # Functions

    def minimum(self, a: Value, b: Value) -> Signal:
        return self.apply("fmin", a, b)

    def maximum(self, a: Value, b: Value) -> Signal:
        return self.apply("fmax", a, b)

    def where(self, test: Value, above: Value, otherwise: Value) -> Signal:
        """`above` while the test is above 0. The two should agree where it crosses 0."""
        return self.apply("where", test, above, otherwise)

    def sin(self, x: Value) -> Signal:
        return self.apply("sin", x)

    def cos(self, x: Value) -> Signal:
        return self.apply("cos", x)

    def sqrt(self, x: Value) -> Signal:
        return self.apply("sqrt", x)

    def hypot(self, x: Value, y: Value) -> Signal:
        """√(x² + y²), with a derivative at 0 too."""
        return self.sqrt(x * x + y * y + 1e-30)

    def program(self, **outputs: Value) -> Program:
        """The finished diagram, with these outputs."""
        named = tuple((name, self.operand(value)) for name, value in outputs.items())
        known = {*self._rates, *self._constraints}
        if any(step == ("state",) and i not in known for i, step in enumerate(self.steps)):
            raise ValueError("a state has no rate: give it one with `integrate`")
        parts = (tuple(part.items()) for part in (self._feedbacks, self._rates, self._constraints))
        diagram = Diagram(tuple(self.steps), next(parts), next(parts), next(parts), named)
        constants, rests = np.array(self.constants, float), np.array(self.rests, float)
        if not (np.isfinite(constants).all() and np.isfinite(rests).all()):
            raise ValueError("its values are out of all range")
        return Program(diagram, constants, rests, tuple(self._dead_bands))
