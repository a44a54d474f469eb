"""The iterative path for a symmetric K: one symmetric eigenproblem in place of the Schur form.

With M^-½ K M^-½ = UΛUᵀ and Γ = UᵀM⁻¹DU, both Lyapunov equations take the form that `krylov` solves,
in which Z is the velocities' block of the solution. The right-hand sides are

    for W:   F = Uᵀ(V/M)U           G = 0
    for P:   F = Uᵀ(S/M)U + 2H      G = [Γ, H]      H_ij = (UᵀM^-½ N M^-½ U)_ij / (λ_i + λ_j)
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .checks import Array
from .krylov import Iteration, ModalEquation, NotConvergedError, Single
from .statespace import Plant

# For the estimated error of each site's cost, and of the gradient beside its largest entry.
_COST_TOLERANCE = 4e-9
_GRADIENT_TOLERANCE = 3e-7
# Rounding moves every λ by about 1e-16 of the largest, so the smallest must stay well above that.
_WIDEST_SPECTRUM = 1e7
# An earlier solution is worth turning into the new basis if no inertia has moved by more than this.
_NEAR = 0.1
_MOST_REMEMBERED = 12


class _Earlier(NamedTuple):
    inertia: Array
    modes: Single
    solution: Single


class Memory:
    """What one point's solves pass on to the next: their solutions, and whether they failed."""

    def __init__(self) -> None:
        self.solutions: dict[bytes, _Earlier] = {}
        self._pause, self._left = 0, 0

    def worth_trying(self) -> bool:
        """False for a run of points after a failure. Failures in a row double the run."""
        self._left -= 1
        return self._left < 0

    def failed(self) -> None:
        in_a_row = self._left == -1
        self._left = self._pause = min(2 * self._pause + 1, 31) if in_a_row else 1


class ModalSolver:
    """The site costs and adjoint gradients at one point. Any call may raise NotConvergedError."""

    name = "modal"

    def __init__(self, plant: Plant, inertia: Array, memory: Memory, most_steps: int) -> None:
        self.plant, self.inertia = plant, inertia
        self._memory, self._most_steps = memory, most_steps
        laplacian = plant.grid.laplacian
        # Time is rescaled to bring Λ near 1, so that single precision has the range for it.
        self._rate = float(np.sqrt((laplacian.diagonal() / inertia).max())) or 1.0
        self._scale = inertia**-0.5 / self._rate
        self._decay = plant.grid.damping / inertia / self._rate
        self._values, self._modes = np.linalg.eigh(laplacian * self._scale * self._scale[:, None])
        self._values[0] = 0
        if (self._values[1:2] * _WIDEST_SPECTRUM < self._values[-1]).any():
            raise NotConvergedError
        self._single_modes = self._modes.astype(np.float32)
        self._damping = self._project(self._decay)
        self._equation = ModalEquation(self._values, self._damping)
        self._rotation: tuple[Single, Single] | None = None
        # The gradient is a difference of terms that exceed it by about this factor.
        self._ringing = float(np.median(np.sqrt(self._values) / self._damping.diagonal()))

    def _project(self, diagonal: Array) -> Array:
        """Uᵀ diag(·) U. NumPy halves the work for a product of a matrix with its own transpose."""
        used = diagonal != 0
        rows = self._modes if used.all() else self._modes[used]
        if diagonal.min() < 0:
            return (rows.T * diagonal[used]) @ rows
        rows = rows * np.sqrt(diagonal[used])[:, None]
        return rows.T @ rows

    def _recall(self, key: bytes) -> Single | None:
        """The last solution under this key, in the present modes, if its inertia was near."""
        earlier = self._memory.solutions.pop(key, None)
        if earlier is None or np.abs(self.inertia / earlier.inertia - 1).max() > _NEAR:
            return None
        if self._rotation is None or self._rotation[0] is not earlier.modes:
            self._rotation = earlier.modes, self._single_modes.T @ earlier.modes
        return self._rotation[1] @ earlier.solution @ self._rotation[1].T

    def _remember(self, key: bytes, solution: Array) -> None:
        known = self._memory.solutions
        known[key] = _Earlier(self.inertia, self._single_modes, solution.astype(np.float32))
        if len(known) > _MOST_REMEMBERED:
            del known[next(iter(known))]

    @cached_property
    def _angle(self) -> Array:
        """H. For N = cL it is diagonal: c/2, but for the zero mode."""
        if self.plant.angle_ratio is not None:
            return np.diag((self._values > 0) * (self.plant.angle_ratio / 2))
        shapes, values = self._modes[:, 1:] * self._scale[:, None], self._values[1:]
        angle = np.zeros_like(self._modes)
        angle[1:, 1:] = shapes.T @ self.plant.weights.angle @ shapes / (values[:, None] + values)
        return angle

    @cached_property
    def _p(self) -> tuple[Array, Array, Array]:
        """Z + T and UZ of P, and the size of each mode's part in it."""
        rhs = self._project(self.plant.weights.frequency_at(self.inertia) / self.inertia)
        if (ratio := self.plant.angle_ratio) is None:
            half = self._damping @ self._angle
            rhs += half - half.T + 2 * self._angle
        else:
            rhs.ravel()[len(rhs) + 1 :: len(rhs) + 1] += ratio
            rhs[0, 1:] += ratio / 2 * self._damping[0, 1:]
            rhs[1:, 0] -= ratio / 2 * self._damping[0, 1:]
        sizes = np.sqrt(rhs.diagonal() + 1e-6 * rhs.diagonal().max())
        # Sites' costs differ by many orders, and each is wanted to the same relative accuracy.
        iteration = Iteration(self._equation, rhs, 1 / sizes, self._recall(b""))
        iteration.until(_COST_TOLERANCE / max(5, self._ringing / 2), self._most_steps)
        while True:
            spread = self._modes @ ((iteration.solution + iteration.solution.T) / 2)
            costs = np.abs(np.vecdot(spread, self._modes))
            deviation, factor = iteration.deviation()
            error = np.abs(np.vecdot(self._single_modes @ deviation, self._single_modes)) * factor
            worst = (error / (costs + 1e-9 * costs.max())).max()
            if not self._went_further(iteration, worst / _COST_TOLERANCE):
                self._remember(b"", iteration.solution)
                return iteration.solution, spread, sizes

    def _went_further(self, iteration: Iteration, excess: float) -> bool:
        """Iterate on if a result's estimated error exceeds its tolerance by this factor."""
        if excess <= 1:
            return False
        if not np.isfinite(excess) or iteration.error < 1e-15:
            raise NotConvergedError
        iteration.until(iteration.error / (2 * excess), self._most_steps)
        return True

    @cached_property
    def site_costs(self) -> Array:
        return np.vecdot(self._p[1], self._modes) / (self.inertia * self._rate)

    @cached_property
    def _forcing(self) -> Array:
        """The vectors y_j of `statespace`, as the rows that meet those of W's UZ and UT."""
        solution, spread, _ = self._p
        forcing = np.empty((2, *spread.shape))
        coupled = solution.T - solution
        coupled *= self._values[:, None] / 2
        coupled += self._angle
        np.matmul(self._modes, coupled, out=forcing[0])
        forcing[0] -= self._decay[:, None] * spread
        forcing[0] += self.plant.weight_slope(self.inertia)[:, None] * self._modes
        np.multiply(spread, -self._values, out=forcing[1])
        return forcing

    def _slopes(self, modes: NDArray[Any], w: NDArray[Any]) -> Array:
        """∂f/∂u_j = 2 e_jᵀ W y_j, from W's Z + T, with the products in their own precision."""
        on_z, on_t = self._forcing
        return (
            np.vecdot(modes @ (w + w.T), on_z) + np.vecdot(modes @ (w - w.T), on_t)
        ) / self._rate

    def gradient(self, v: Array) -> Array:
        """Iterates until what the error of W would add to the gradient is small beside it."""
        key, m = v.tobytes(), self.inertia
        iteration = Iteration(self._equation, self._project(v / m), self._p[2], self._recall(key))
        # A gradient that vanishes, as at an optimum, is wanted only to a small part of the cost.
        floor = 1e-4 * np.abs(v * self.site_costs)
        iteration.until(_GRADIENT_TOLERANCE / max(3, self._ringing), self._most_steps)
        while True:
            slopes = self._slopes(self._modes, iteration.solution)
            size = np.maximum(np.abs(slopes), floor)
            deviation, factor = iteration.deviation()
            error = factor * np.abs(self._slopes(self._single_modes, deviation))
            worst = max(error.max() / size.max(), (error / m).max() / (size / m).max())
            if not self._went_further(iteration, worst / _GRADIENT_TOLERANCE):
                self._remember(key, iteration.solution)
                return -slopes / m
