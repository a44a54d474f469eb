"""Constraints of the user's own: any functions of the allocation, with their gradients."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from ..basics.checks import Array, Label
from ..basics.errors import InputError, UnstableError
from ..basics.functions import Checked, Function
from ..basics.lazy import lazy
from ..measure import Measure
from .region import FEASIBLE, Limits


@dataclass(frozen=True)
class Constraint:
    """lower ≤ value(x) ≤ upper, where x is the allocation as `Problem.cost` takes it.

    `value` gives one number, or infinity where it is not defined, and `gradient` its derivative by
    each entry of x. The solution's `prices` hold its dual under `name`, which is "constraint 1"
    and so on unless given.
    """

    value: Function
    gradient: Function
    _: KW_ONLY
    lower: float | None = None
    upper: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        bounds = [bound for bound in (self.lower, self.upper) if bound is not None]
        numbers = all(isinstance(bound, Real) and not math.isnan(bound) for bound in bounds)
        if not (numbers and np.isfinite(bounds).any()):
            raise InputError("A Constraint needs a finite number as its lower or upper bound.")
        if self.bounds[0] > self.bounds[1]:
            raise InputError("A Constraint's lower bound is above its upper one. Correct them.")

    @property
    def bounds(self) -> tuple[float, float]:
        """`lower` and `upper`, infinite where there is none."""
        return (
            -math.inf if self.lower is None else float(self.lower),
            math.inf if self.upper is None else float(self.upper),
        )

    def __deepcopy__(self, memo: Any) -> Self:
        # The functions may keep state that their owner reads.
        return self


class Constraints(Measure):
    """An output for each constraint, which must lie between its `low` and its `high`."""

    def __init__(self, given: Any, buses: tuple[Label, ...], limits: Limits) -> None:
        listed = list(given) if isinstance(given, Iterable) else [given]
        if not all(isinstance(one, Constraint) for one in listed):
            raise InputError("constraints must be a list of gridinertia.Constraint objects.")
        self.names = tuple(str(c.name or f"constraint {k}") for k, c in enumerate(listed, 1))
        taken = [*self.names, *(quota.name for quota in limits.quotas)]
        if twice := [name for name in self.names if taken.count(name) > 1]:
            raise InputError(f"Two limits have the name {twice[0]!r}. Give each its own.")
        self.low, self.high = np.transpose([one.bounds for one in listed])
        self._limits, self._values, self._gradients = limits, list[Checked](), list[Checked]()
        for name, one in zip(self.names, listed, strict=True):
            self._values.append(value := Checked(f"The value of {name!r}", one.value))
            self._gradients.append(
                Checked(f"The gradient of {name!r}", one.gradient, [buses], value)
            )

    def _rows(self, rows: Any) -> list[int]:
        return list(np.arange(len(self.names))[slice(None) if rows is None else rows])

    def values(self, x: Array, rows: Any = None) -> Array:
        return np.array([self._values[row](x) for row in self._rows(rows)])

    def jacobian(self, x: Array, rows: Any) -> Array:
        return np.reshape([self._gradients[row](x) for row in self._rows(rows)], (-1, len(x)))

    @lazy
    def sizes(self) -> Array:
        """The scale of each row's tolerance: its bound, or how far it moves if that is zero."""
        limits, bounds = self._limits, np.abs([self.low, self.high])
        sizes = np.where(np.isfinite(bounds), bounds, 0.0).max(axis=0)
        x = limits.repair(limits.lower + limits.size(limits.lower) / 10)
        for row in np.flatnonzero(sizes == 0):
            try:
                slopes, value = self._gradients[row](x), self._values[row](x)
                sizes[row] = max(np.abs(slopes) @ limits.size(x), abs(value)) or 1.0
            except UnstableError:
                sizes[row] = 1.0
        return sizes

    def violations(self, x: Array) -> list[str]:
        """A sentence for each constraint that x breaks."""
        found = []
        for row, name in enumerate(self.names):
            try:
                value = float(replace(self._values[row])(x))
            except UnstableError:
                value = math.inf
            nearest = np.clip(value, self.low[row], min(self.high[row], np.finfo(float).max))
            if abs(value - nearest) > FEASIBLE * self.sizes[row]:
                found.append(f"Breaks {name!r}: it is {value:.9g}, and its bound {nearest:.9g}.")
        return found
