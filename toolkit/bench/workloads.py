"""What the kernel's benchmark times on one grid: its points, our back ends and their peers."""

from collections.abc import Callable
from typing import cast

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from ...models.basics.checks import Array
from ...models.grid import Grid
from ...models.h2.kernel import Kernel
from ...models.h2.loop.cost import LoopCost
from ...models.h2.statespace import Plant, on_sites
from ...models.metric import weights
from ...models.systems.swing import Swing
from ..problem import Problem
from .devices import at_largest_loads

Evaluate = Callable[[Array], tuple[float, Array]]
# The X of AX + XAᵀ + C = 0.
Lyapunov = Callable[[Array, Array], Array]
# For each back end, what sets it up. That is done once per grid, and is not timed.
Backends = dict[str, Callable[[], Evaluate]]

# From one point to the next, every entry moves by up to this share.
STEP = 0.01


def scipy_lyapunov(a: Array, c: Array) -> Array:
    return np.asarray(solve_continuous_lyapunov(a, -c))


def slicot_lyapunov(a: Array, c: Array) -> Array:
    from slycot import sb03md57

    _, _, x, scale, *_ = sb03md57(a.T.copy(order="F"), C=-c, dico="C")
    return x / scale


def _walk(start: Array, count: int) -> Array:
    """Random points, from one that is 30% above `start` on average."""
    rng = np.random.default_rng(0)
    moves = rng.uniform(1 - STEP, 1 + STEP, (count, len(start)))
    return start * rng.uniform(1, 1.6, len(start)) * moves.cumprod(axis=0)


class RotorWorkload:
    """The swing model's inertia, under the default metric and disturbance."""

    def __init__(self, grid: Grid, count: int) -> None:
        self.grid, self.weights = grid, weights("local", grid)
        shares = np.ones(len(grid)) if grid.ratings is None else grid.ratings
        self.disturbance = shares / shares.sum()
        self.points = _walk(grid.inertia, count)
        self.order = len(grid)

    def backends(self) -> Backends:
        return {
            "auto": lambda: self._ours("auto"),
            "auto, warm": lambda: self._ours("auto", warm=True),
            "schur": lambda: self._ours("schur"),
            "slicot": lambda: self._peer(slicot_lyapunov),
            "scipy": lambda: self._peer(scipy_lyapunov),
            "algorithm1": lambda: self._ours("algorithm1"),
        }

    def _ours(self, method: str, *, warm: bool = False) -> Evaluate:
        kernel, v = Kernel(self.grid, self.weights, method), self.disturbance

        def evaluate(inertia: Array) -> tuple[float, Array]:
            point = (kernel if warm else kernel.fresh()).at(inertia)
            return point.cost(v), point.gradient(v)

        if warm:
            evaluate(self.points[0])
        return evaluate

    def _peer(self, lyapunov: Lyapunov) -> Evaluate:
        """The adjoint gradient in our own coordinates, from two solves."""
        plant, v, k = Plant(self.grid, self.weights), self.disturbance, len(self.grid) - 1
        _ = plant.unit_system

        def evaluate(inertia: Array) -> tuple[float, Array]:
            a = plant.dynamics(inertia)
            p = lyapunov(a.T, plant.output_weight(inertia))
            w = lyapunov(a, on_sites(v / inertia))
            slopes = 2 * np.vecdot(w[k:], plant.forcing(inertia, a, p))
            return float(p.diagonal()[k:] @ (v / inertia)), -slopes / inertia

        return evaluate


class DeviceWorkload:
    """Devices at the largest loads. Every back end gets the same closed loop."""

    def __init__(self, grid: Grid, count: int) -> None:
        self.problem = problem = at_largest_loads(grid)
        self.points = _walk(problem.rules()["even"], count)
        self.order = problem.placement.order + len(problem.upper)

    def backends(self) -> Backends:
        backends: Backends = {
            "auto": lambda: self._ours("auto"),
            "quadrature": lambda: self._ours("quadrature"),
            "schur": lambda: self._ours("schur"),
            "slicot": lambda: Peer(self.problem, slicot_lyapunov).both,
            "scipy": lambda: Peer(self.problem, scipy_lyapunov).both,
        }
        if not isinstance(self.problem.grid.bus_system, Swing):
            del backends["quadrature"]
        return backends

    def _ours(self, method: str) -> Evaluate:
        cost = self.problem.with_(kernel=method).placement.cost

        def evaluate(mva: Array) -> tuple[float, Array]:
            return float(cost.values(mva)[0]), cost.gradient(mva, np.ones(1))

        if cost.approximate:
            # The ports are made once for a whole solve.
            evaluate(self.points[0])
        return evaluate


class Peer:
    """A device problem's cost from one Lyapunov solve, and its adjoint gradient from a second."""

    def __init__(self, problem: Problem, lyapunov: Lyapunov) -> None:
        self._h2 = h2 = cast(LoopCost, problem.placement.cost).problem
        self._loop = loop = h2.loop(np.arange(len(problem.upper)))
        self._lyapunov, self._v = lyapunov, h2.patterns[0]
        system, metric = h2.system, h2.weights
        angle, speed = loop.widened(system.angle), loop.widened(system.speed)
        frequency = metric.frequency_at(system.inertia)
        self._q = angle.T @ metric.angle @ angle + speed.T * frequency @ speed
        self._x: Array | None = None

    def cost(self, mva: Array) -> float:
        if self._x is None or not np.array_equal(mva, self._x):
            self._x, self._closed = mva.copy(), self._loop.close(mva)
            self._a = self._closed.a - self._h2.system.discount * np.eye(len(self._q))
            self._force, self._const = self._closed.drive(self._h2)
            self._p = self._lyapunov(self._a.T, self._q)
        return float(np.vecdot(self._force.T @ self._p, self._force.T) @ self._v)

    def gradient(self, mva: Array) -> Array:
        self.cost(mva)
        closed, weighed = self._closed, self._force * self._v
        w = self._lyapunov(self._a, weighed @ self._force.T)
        covariance = closed.out @ w + self._const @ weighed.T
        return self._loop.to_amounts(2 * np.vecdot(closed.into.T @ self._p, covariance))

    def both(self, mva: Array) -> tuple[float, Array]:
        return self.cost(mva), self.gradient(mva)
