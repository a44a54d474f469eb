"""Signals: the values in a block diagram, whose arithmetic is recorded on a tape.

A component's parameters are plain numbers, so its equations may branch on them. Each signal also
knows its value at rest, so one pass through the equations both starts a unit and records it. Units
whose tapes differ only in their numbers share one compiled program.
"""

import math
import operator
from collections.abc import Callable
from typing import TypeAlias

Value: TypeAlias = "Signal | float"
# An operation, and then its operands: the place of an earlier step, or −1 − that of a constant.
Step: TypeAlias = tuple

OPERATIONS: dict[str, Callable[..., float]] = {
    "plus": operator.add,
    "minus": operator.sub,
    "times": operator.mul,
    "rdivide": operator.truediv,
    "power": math.pow,
    "sin": math.sin,
    "cos": math.cos,
    "exp": math.exp,
    "sqrt": math.sqrt,
    "atan2": math.atan2,
    "fabs": abs,
    "fmin": min,
    "fmax": max,
    "where": lambda test, above, otherwise: above if test > 0 else otherwise,
}


class Tape:
    """The steps that compute a unit's signals, each one's value at rest, and their constants."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.rests: list[float] = []
        self.constants: list[float] = []

    def signal(self, value: Value) -> "Signal":
        """A number as a signal that never changes. A signal stays as it is."""
        return value if isinstance(value, Signal) else Signal(self, None, float(value))

    def operand(self, value: Value) -> int:
        if isinstance(value, Signal) and value.place is not None:
            return value.place
        self.constants.append(rest(value))
        return -len(self.constants)

    def record(self, step: Step, at_rest: float) -> "Signal":
        self.steps.append(step)
        self.rests.append(at_rest)
        return Signal(self, len(self.steps) - 1, at_rest)

    def apply(self, operation: str, *values: Value) -> "Signal":
        at_rest = OPERATIONS[operation](*map(rest, values))
        if all(map(is_constant, values)):
            return Signal(self, None, at_rest)
        return self.record((operation, *map(self.operand, values)), at_rest)


class Signal:
    """A quantity that moves during a run. `rest` is its value before any event."""

    __slots__ = ("place", "rest", "tape")

    def __init__(self, tape: Tape, place: int | None, rest: float) -> None:
        self.tape, self.place, self.rest = tape, place, rest

    def __add__(self, other: Value) -> "Signal":
        if _is(other, 0):
            return self
        return self.tape.signal(other) if _is(self, 0) else self.tape.apply("plus", self, other)

    def __sub__(self, other: Value) -> "Signal":
        return self if _is(other, 0) else self.tape.apply("minus", self, other)

    def __rsub__(self, other: float) -> "Signal":
        return self.tape.apply("minus", other, self)

    def __mul__(self, other: Value) -> "Signal":
        if _is(other, 0) or _is(self, 0):
            return self.tape.signal(0.0)
        return self.tape.apply("times", self, other)

    def __truediv__(self, other: Value) -> "Signal":
        if is_constant(other):
            return self * (1 / rest(other))
        return self if _is(self, 0) else self.tape.apply("rdivide", self, other)

    def __rtruediv__(self, other: float) -> "Signal":
        return self.tape.signal(other) / self

    def __pow__(self, exponent: float) -> "Signal":
        if exponent in (0, 1, 2):
            return (
                self.tape.signal(1.0) if exponent == 0 else self if exponent == 1 else self * self
            )
        return self.tape.apply("power", self, exponent)

    def __neg__(self) -> "Signal":
        return self * -1.0

    def __abs__(self) -> "Signal":
        return self.tape.apply("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("A signal changes during a run, so `if` cannot test it. Use `b.where`.")

    __radd__, __rmul__ = __add__, __mul__
    # NumPy's numbers then leave their arithmetic with a signal to us.
    __array_ufunc__ = None


def rest(value: Value) -> float:
    """The value before any event."""
    return value.rest if isinstance(value, Signal) else value


def is_constant(value: Value) -> bool:
    return not isinstance(value, Signal) or value.place is None


def _is(value: Value, number: float) -> bool:
    if isinstance(value, Signal):
        return value.place is None and value.rest == number
    return value == number
