"""A Pyomo model as arrays: what the bridge compiles it to, and what workers are sent."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ...models.basics.checks import Array

Indices = NDArray[np.intp]


class Term(Protocol):
    """The nonlinear part of a row, with derivatives by its own `columns` of z."""

    columns: Indices

    def value(self, z: Array) -> float: ...
    def gradient(self, z: Array) -> Array: ...
    def hessian(self, z: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Program:
    """Rows `constant + linear·z + terms(z)` over z = (x, costs). Row 0 is the objective.

    x starts with the decision's `sites` entries. `costs` are the grey box's outputs, which are
    functions of those: they are substituted, and are no variables of the NLP. `duals` are
    the columns of the min-max dual's variables, and `lazy` its rows, one per output of the cost.
    `deferred` rows are so dear that they are not evaluated until one of them is found broken.
    `sense` is −1 where the user maximises; row 0 is always minimised. `least_size` stands in for
    the objective's size where a user's objective tends to zero, and `least_sizes` do so for the
    rows of the user's functions, whose terms we cannot see.
    """

    sites: int
    offset: Array
    variables: tuple[str, ...]
    lower: Array
    upper: Array
    initial: Array
    names: tuple[str, ...]
    linear: Array
    constant: Array
    terms: dict[int, Term]
    low: Array
    high: Array
    duals: Indices
    lazy: Indices
    deferred: Indices
    sense: float
    least_sizes: Array
    least_size: float = 0.0

    def values(self, z: Array) -> Array:
        """Every row."""
        values = self.constant + self.linear @ z
        for row, term in self.terms.items():
            values[row] += term.value(z)
        return values

    def partials(self, z: Array) -> Array:
        """The derivative of every row by z."""
        if not self.terms:
            return self.linear
        partials = self.linear.copy()
        for row, term in self.terms.items():
            partials[row, term.columns] += term.gradient(z)
        return partials

    @cached_property
    def pattern(self) -> NDArray[np.bool_]:
        """Which entries of z each row depends on."""
        pattern = self.linear != 0
        for row, term in self.terms.items():
            pattern[row, term.columns] = True
        return pattern

    def without(self, rows: Indices) -> "Program":
        """The program with these rows empty, so that they always hold."""
        linear, low, high = self.linear.copy(), self.low.copy(), self.high.copy()
        linear[rows], low[rows], high[rows] = 0.0, -np.inf, np.inf
        return replace(self, linear=linear, low=low, high=high)

    def outputs_of(self, rows: Any) -> Indices:
        """The outputs that these rows depend on."""
        return np.flatnonzero(self.pattern[rows, len(self.lower) :].any(axis=0))

    def _magnitudes(self, z: Array) -> Array:
        magnitudes = np.abs(z)
        magnitudes[: self.sites] += self.offset
        return magnitudes

    def sizes(self, z: Array) -> Array:
        """The natural size of each row: that of its terms or of its bound, whichever is larger."""
        bounds = np.abs(np.stack([self.low, self.high]) - self.constant)
        bound = np.where(np.isfinite(bounds), bounds, 0.0).max(axis=0)
        size = np.maximum(np.abs(self.partials(z)) @ np.abs(z), np.maximum(bound, self.least_sizes))
        return np.where(size > 0, size, 1.0)

    def excess(self, z: Array) -> Array:
        """By how much each row breaks its bounds, relative to its size. Negative means slack."""
        values = self.values(z)
        excess = np.maximum(values - self.high, self.low - values) / self.sizes(z)
        return np.where(np.isfinite(values), excess, np.inf)

    def units(self, z: Array) -> Array:
        """The natural size of each variable: its value, or what its rows' other terms suggest."""
        count = len(self.lower)
        units = self._magnitudes(z)[:count]
        if count > self.sites:
            slopes = np.abs(self.partials(z)[1:, self.sites : count])
            balance = np.divide(
                self.sizes(z)[1:, None], slopes, out=np.zeros_like(slopes), where=slopes > 0
            )
            span = (self.upper - self.lower)[self.sites :]
            suggested = np.minimum(balance.max(axis=0, initial=0.0) / 2, span)
            units[self.sites :] = np.maximum(units[self.sites :], suggested)
        return np.where(units > 0, units, 1.0)

    def objective_size(self, z: Array) -> float:
        """The objective's value, or its largest term where terms cancel."""
        terms = np.abs(self.partials(z)[0]) * self._magnitudes(z)
        return float(
            max(abs(np.nan_to_num(self.values(z)[0])), terms.max(), self.least_size) or 1.0
        )

    def redundant(self, z: Array, movable: NDArray[np.bool_]) -> Indices:
        """Equalities that follow from the others, if they hold at all. Solvers fail on them."""
        equal = np.flatnonzero(self.low == self.high)
        if len(equal) < 2:
            return equal[:0]
        # Away from z, so that rows whose slopes merely happen to agree there are kept.
        nearby = z * np.random.default_rng(0).uniform(1, 1.01, len(z)) + 1e-3 * (z == 0)
        slopes = (self.partials(nearby) * self._magnitudes(nearby))[equal][:, movable]
        slopes /= np.abs(slopes).max(axis=1, keepdims=True).clip(1e-300)
        triangle, order = linalg.qr(slopes.T, mode="r", pivoting=True)
        return equal[order[(np.abs(triangle.diagonal()) > 1e-10).sum() :]]

    def row(self, name: str) -> tuple[Any, ...] | None:
        """A linear row by name, in a form that compares equal across edits of the model."""
        if name not in self._rows or self._rows[name] in self.terms:
            return None
        row, count = self._rows[name], len(self.lower)
        entries = {
            self.variables[j] if j < count else j - count: self.linear[row, j]
            for j in np.flatnonzero(self.linear[row])
        }
        return entries, self.constant[row], self.low[row], self.high[row]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}

    def tightens(self, other: "Program") -> bool:
        """Whether this is `other` with, at most, more constraints."""
        count = len(other.lower)
        return (
            self.variables[:count] == other.variables
            and bool((self.lower[:count] >= other.lower).all())
            and bool((self.upper[:count] <= other.upper).all())
            and self.row(self.names[0]) == other.row(other.names[0])
            and all(self.row(name) == other.row(name) for name in other.names[1:])
        )
