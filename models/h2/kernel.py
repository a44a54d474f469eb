"""The H2 cost f(m) = vᵀg(m) and its derivatives: the one entry point to the back ends.

g_i is the squared H2 norm under a unit disturbance at site i. With the A, B and Q of `statespace`,
g comes from AᵀP + PA + Q = 0, and a whole gradient from one more solve, AW + WAᵀ + BBᵀ = 0.
Wherever v is taken, a covariance matrix V will do.
"""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from ..basics.checks import Array, frozen
from ..basics.errors import InputError, unknown
from ..basics.lazy import lazy
from ..grid import Grid
from ..metric import Weights
from .algorithm1 import PerturbationSolver
from .curvature import DirectCurvature, EigenCurvature, hessian_in_inertia
from .krylov import NotConvergedError
from .modal import Memory, ModalSolver
from .schur import SchurSolver
from .statespace import Plant

METHODS = ("auto", "schur", "modal", "algorithm1")

log = logging.getLogger(__name__)

Solver = ModalSolver | SchurSolver | PerturbationSolver

# From this size on, the modal path is the quicker one.
_MODAL_SITES = 32
# The first figure is about what the Schur path would take. Past these, it takes over.
_MOST_STEPS = {"auto": 80, "modal": 400}
# Up to this size, n triangular solves take less time than an eigenbasis.
_DIRECT_CURVATURE_SITES = 12


class Kernel:
    """The cost of one grid under one metric, at any inertia.

    Each point's solves start from the last one's, so results can differ in their last digits with
    the order of the calls. They are the same for the same calls since `fresh()`.
    """

    def __init__(self, grid: Grid, weights: Weights, method: str = "auto") -> None:
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        self.grid, self.weights, self.method = grid, weights, method
        self._plant = Plant(grid, weights)
        if method == "modal" and not self._plant.symmetric:
            raise InputError(
                "The modal method needs a symmetric stiffness matrix, which the classical network "
                "model lacks. Use the method 'auto' or 'schur'."
            )
        self._memory = Memory()
        self._last: Point | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, (self.grid, self.weights, self.method)

    def at(self, x: Array) -> "Point":
        """The point at a checked x: each site's inertia, and then perhaps each site's damping.

        Raises UnstableError if it is unstable.
        """
        x, point = frozen(x), self._last
        if point is None or point.x.tobytes() != x.tobytes():
            point = self._last = Point(self._plant, x, self.method, self._memory)
        return point

    def fresh(self, slack: float = 1.0) -> "Kernel":
        """A kernel that shares what is constant, and remembers no earlier point.

        Its iterations may stop at `slack` times the usual error.
        """
        kernel = object.__new__(Kernel)
        vars(kernel).update(vars(self), _last=None, _memory=Memory(slack))
        return kernel


class Point:
    """The cost and its derivatives at one x. Nothing is solved before it is asked for."""

    def __init__(self, plant: Plant, x: Array, method: str, memory: Memory) -> None:
        n = len(plant.damping)
        self.x, self.inertia, self._method, self._memory = x, x[:n], method, memory
        self._damping = len(x) > n
        self._plant = plant.with_damping(x[n:]) if self._damping else plant
        self._gradients: dict[bytes, Array] = {}
        self._hessian: tuple[bytes, Array] | None = None
        if not plant.symmetric:
            # Only a symmetric K is sure to be stable. The Schur form checks the others.
            _ = self._schur

    @lazy
    def site_costs(self) -> Array:
        """g: the cost of a unit disturbance at each site."""
        return frozen(self._solved(lambda solver: solver.site_costs))

    @property
    def backend(self) -> str:
        """The back end that this point has come to use: "modal", "schur" or "algorithm1"."""
        _ = self.site_costs
        return self._solver.name

    def cost(self, v: Array) -> float:
        """vᵀg, or its like for a matrix V."""
        if np.ndim(v) == 2:
            return float(np.vdot(self._solved(lambda solver: solver.cost_matrix), v))
        return float(self.site_costs.dot(v))

    def gradient(self, v: Array) -> Array:
        """∂(vᵀg)/∂x, for a v of any signs."""
        v = np.asarray(v, float)
        if not np.count_nonzero(v):
            return np.zeros(len(self.x))
        key = v.tobytes()
        if key not in self._gradients:
            self._gradients[key] = self._solved(lambda solver: solver.gradient(v, self._damping))
        return self._gradients[key].copy()

    def jacobian(self, rows: Array) -> Array:
        """The gradients of `rows @ g`, one in each row."""
        rows = np.asarray(rows, float)
        if rows.ndim == 2 and self._takes_whole_jacobian(len(rows)):
            return rows @ self._curvature.jacobian
        return np.array([self.gradient(row) for row in rows]).reshape(len(rows), len(self.x))

    def hessian(self, v: Array) -> Array:
        """The exact ∂²(vᵀg)/∂m². It takes of the order of n⁴ operations, and leaves d out."""
        v = np.asarray(v, float)
        if not np.count_nonzero(v):
            return np.zeros((len(v), len(v)))
        self._memory.wants_hessians = True
        if self._hessian is None or self._hessian[0] != v.tobytes():
            parts = self._curvature.second_order(v)
            self._hessian = v.tobytes(), hessian_in_inertia(self._plant, self.inertia, *parts)
        return self._hessian[1].copy()

    def _takes_whole_jacobian(self, rows: int) -> bool:
        """Whether that is quicker than one adjoint solve for each row."""
        n = len(self.inertia)
        if rows <= 1 or self._damping or self._method == "algorithm1":
            return False
        # A Hessian needs the same groundwork, so a caller who takes them has that for nothing.
        shared = self._memory.wants_hessians
        if n <= _DIRECT_CURVATURE_SITES:
            return shared or 2 * rows > n
        if rows <= (n / 16 if shared else 4 + n / 7):
            return False
        return shared or rows > n or isinstance(self._curvature, EigenCurvature)

    @lazy
    def _schur(self) -> SchurSolver:
        return SchurSolver(self._plant, self.inertia)

    @lazy
    def _solver(self) -> Solver:
        if self._method == "algorithm1":
            return PerturbationSolver(self._plant, self.inertia)
        suited = self._plant.symmetric and len(self.inertia) >= _MODAL_SITES
        if self._method == "modal" or (
            self._method == "auto" and suited and self._memory.worth_trying()
        ):
            return ModalSolver(self._plant, self.inertia, self._memory, _MOST_STEPS[self._method])
        return self._schur

    def _solved(self, ask: Callable[[Solver], Array]) -> Array:
        """A back end's answer, or the Schur path's where the modal one cannot vouch for its own."""
        try:
            # A kernel's points share their workspace, so threads have to take turns.
            with self._memory.lock:
                return ask(self._solver)
        except NotConvergedError:
            log.debug("The modal iteration did not converge; taking the Schur path.")
            self._memory.failed()
        self._solver = self._schur
        return ask(self._solver)

    @lazy
    def _curvature(self) -> DirectCurvature | EigenCurvature:
        if len(self.inertia) > _DIRECT_CURVATURE_SITES:
            basis = EigenCurvature.if_accurate(self._plant, self.inertia, self.site_costs)
            if basis is not None:
                return basis
        return DirectCurvature(self._schur)
