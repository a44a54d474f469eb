"""The H2 cost f(m) = vᵀg(m) and its derivatives: the one entry point to the back ends.

g_i is the squared H2 norm under a unit disturbance at site i. With the A, B and Q of `statespace`,
g comes from AᵀP + PA + Q = 0, and a whole gradient from one more solve, AW + WAᵀ + BBᵀ = 0.
"""

from functools import cached_property
from typing import Any

import numpy as np

from .algorithm1 import PerturbationSolver
from .checks import Array, frozen
from .curvature import DirectCurvature, EigenCurvature, hessian_in_inertia
from .errors import unknown
from .grid import Grid
from .metric import Weights
from .schur import SchurSolver
from .statespace import Plant

METHODS = ("auto", "schur", "modal", "algorithm1")

# Up to this size, n triangular solves take less time than an eigenbasis.
_DIRECT_CURVATURE_SITES = 12


class Kernel:
    """The cost of one grid under one metric, at any inertia."""

    def __init__(self, grid: Grid, weights: Weights, method: str = "auto") -> None:
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        self.grid, self.weights, self.method = grid, weights, method
        self._plant = Plant(grid, weights)
        self._last: Point | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, (self.grid, self.weights, self.method)

    def at(self, inertia: Array) -> "Point":
        """The point at an inertia that has been checked. Raises UnstableError if it is unstable."""
        inertia = frozen(inertia)
        if self._last is None or self._last.inertia.tobytes() != inertia.tobytes():
            self._last = Point(self._plant, inertia, self.method)
        return self._last

    def fresh(self) -> "Kernel":
        """A kernel that shares what is constant, and remembers no earlier point."""
        kernel = object.__new__(Kernel)
        vars(kernel).update(vars(self), _last=None)
        return kernel


class Point:
    """The cost and its derivatives at one inertia. Nothing is solved before it is asked for."""

    def __init__(self, plant: Plant, inertia: Array, method: str) -> None:
        self._plant, self.inertia, self._method = plant, inertia, method
        self._gradients: dict[bytes, Array] = {}
        self._hessian: tuple[bytes, Array] | None = None
        if not plant.symmetric:
            # Only a symmetric K is sure to be stable. The Schur form checks the others.
            _ = self._schur

    @cached_property
    def _schur(self) -> SchurSolver:
        return SchurSolver(self._plant, self.inertia)

    @cached_property
    def _solver(self) -> SchurSolver | PerturbationSolver:
        if self._method == "algorithm1":
            return PerturbationSolver(self._plant, self.inertia)
        return self._schur

    @cached_property
    def _curvature(self) -> DirectCurvature | EigenCurvature:
        if len(self.inertia) > _DIRECT_CURVATURE_SITES:
            basis = EigenCurvature.if_accurate(self._plant, self.inertia, self.site_costs)
            if basis is not None:
                return basis
        return DirectCurvature(self._schur)

    @cached_property
    def site_costs(self) -> Array:
        """g: the cost of a unit disturbance at each site."""
        return frozen(self._solver.site_costs)

    def cost(self, v: Array) -> float:
        """vᵀg."""
        return float(self.site_costs @ v)

    def gradient(self, v: Array) -> Array:
        """∂(vᵀg)/∂m, for a v of any signs."""
        v = np.asarray(v, float)
        key = v.tobytes()
        if key not in self._gradients:
            self._gradients[key] = self._solver.gradient(v) if v.any() else np.zeros(len(v))
        return self._gradients[key].copy()

    def jacobian(self, rows: Array) -> Array:
        """The gradients of `rows @ g`, one in each row."""
        rows = np.asarray(rows, float)
        n = len(self.inertia)
        if self._method == "algorithm1" or len(rows) <= 2 + n // 8:
            return np.array([self.gradient(row) for row in rows]).reshape(len(rows), n)
        return rows @ self._curvature.jacobian

    def hessian(self, v: Array) -> Array:
        """The exact ∂²(vᵀg)/∂m². It takes of the order of n⁴ operations."""
        v = np.asarray(v, float)
        if not v.any():
            return np.zeros((len(v), len(v)))
        if self._hessian is None or self._hessian[0] != v.tobytes():
            parts = self.gradient(v), *self._curvature.second_order(v)
            self._hessian = v.tobytes(), hessian_in_inertia(self._plant, self.inertia, *parts)
        return self._hessian[1].copy()
