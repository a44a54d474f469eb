"""The iterative path for a symmetric K: one symmetric eigenproblem in place of the Schur form.

With M^-½ K M^-½ = UΛUᵀ and Γ = UᵀM⁻¹DU, both Lyapunov equations take the form that `krylov` solves,
in which Z is the velocities' block of the solution. The right-hand sides are

    for W:   F = Uᵀ(V/M)U           G = 0
    for P:   F = Uᵀ(S/M)U + 2H      G = [Γ, H]      H_ij = (UᵀM^-½ N M^-½ U)_ij / (λ_i + λ_j)

A part Uᵀdiag(f)U of F is met exactly by Z₀ = Uᵀdiag(f·m/2d)U, the answer if the sites were not
coupled. So the iteration looks only for a correction, which has −[Λ, Z₀] in that part's place.
What V and S have off their diagonals stays on the right-hand side.
"""

from threading import RLock
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..basics.checks import Array
from ..basics.lazy import lazy
from .krylov import Iteration, ModalEquation, NotConvergedError, Single, workspace
from .statespace import Plant, per_inertia

# For the estimated error of each site's cost, and of the gradient beside its largest entry.
_COST_TOLERANCE = 3e-9
_GRADIENT_TOLERANCE = 4e-7
_TINY = 1e-100
# Rounding moves every λ by about 1e-16 of the largest, so the smallest must stay well above that.
_WIDEST_SPECTRUM = 1e7
# The values of d/m, beside the fastest swing, that single precision has the range for.
_DECAY_RANGE = 1e-9, 1e6
# An earlier solution is worth turning into the new basis if no inertia has moved by more than this.
_NEAR = 0.05
# A worst-case problem asks for many gradients at each point. This many are kept, if they fit.
_MOST_REMEMBERED, _MOST_BYTES = 64, 2e8


class _Earlier(NamedTuple):
    inertia: Array
    rate: float
    modes: Single
    solution: Single


class Memory:
    """What one point's solves pass on to the next: their solutions, and how they went.

    Their errors may be `slack` times the usual tolerances.
    """

    def __init__(self, slack: float = 1.0) -> None:
        self.cost_tolerance = slack * _COST_TOLERANCE
        self.gradient_tolerance = slack * _GRADIENT_TOLERANCE
        self.solutions: dict[bytes, _Earlier] = {}
        self.basis: Single | None = None
        self.lock = RLock()
        self.wants_hessians = False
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
        self._decay = plant.damping / inertia / self._rate
        self._values, self._modes = np.linalg.eigh(laplacian * self._scale * self._scale[:, None])
        self._values[0] = 0
        too_slow = (self._values[1:2] * _WIDEST_SPECTRUM < self._values[-1]).any()
        if too_slow or self._decay.min() < _DECAY_RANGE[0] or self._decay.max() > _DECAY_RANGE[1]:
            raise NotConvergedError
        self._single_modes = self._modes.astype(np.float32)
        self._damping = self._project(self._decay)
        if memory.basis is None:
            memory.basis = workspace(len(inertia))
        self._equation = ModalEquation(self._values, self._damping, memory.basis)
        self._rotation: tuple[Single, Single] | None = None
        # The gradient is a difference of terms that exceed it by about this factor.
        self._ringing = float(np.mean(np.sqrt(self._values) / self._damping.diagonal()))

    def _project(self, diagonal: Array) -> Array:
        """Uᵀ diag(·) U. NumPy halves the work for a product of a matrix with its own transpose."""
        used = diagonal != 0
        rows = self._modes if used.all() else self._modes[used]
        if diagonal.min() < 0:
            return (rows.T * diagonal[used]) @ rows
        rows = rows * np.sqrt(diagonal[used])[:, None]
        return rows.T @ rows

    def _project_cross(self, matrix: Array) -> Array:
        """Uᵀ M^-½ X M^-½ U, for the part X of a matrix that is off its diagonal."""
        cross = per_inertia(matrix, self.inertia)
        np.fill_diagonal(cross, 0.0)
        return self._modes.T @ cross @ self._modes

    def _start(self, key: bytes, base: Array, rest: Array | float, grading: Array) -> Iteration:
        """Set out from Z₀, and from the last correction under this key if its inertia was near."""
        earlier, guess = self._memory.solutions.pop(key, None), None
        if earlier and np.abs(self.inertia / earlier.inertia - 1).max() < _NEAR:
            if self._rotation is None or self._rotation[0] is not earlier.modes:
                self._rotation = earlier.modes, self._single_modes.T @ earlier.modes
            guess = self._rotation[1] @ earlier.solution @ self._rotation[1].T
            # Z grows with the unit of time, and T with its square.
            ratio = self._rate / earlier.rate
            guess = (ratio + ratio**2) / 2 * guess + (ratio - ratio**2) / 2 * guess.T
        rhs = self._equation.gaps * base
        np.subtract(rest, rhs, out=rhs)
        return Iteration(self._equation, base, rhs, grading, guess, self._most_steps)

    def _finished(self, key: bytes, iteration: Iteration, excess: float) -> bool:
        """Keep the solution, or iterate on if its result's error is `excess` times too large."""
        if excess <= 1:
            known, solution = self._memory.solutions, iteration.solution.astype(np.float32)
            known[key] = _Earlier(self.inertia, self._rate, self._single_modes, solution)
            if len(known) > min(_MOST_REMEMBERED, _MOST_BYTES / solution.nbytes):
                del known[next(iter(known))]
            return True
        if not np.isfinite(excess) or iteration.error < 1e-15:
            raise NotConvergedError
        iteration.until(iteration.error / (2 * excess))
        return False

    @lazy
    def _angle(self) -> Array:
        """H. For N = cL it is diagonal: c/2, but for the zero mode."""
        if self.plant.angle_ratio is not None:
            return np.diag((self._values > 0) * (self.plant.angle_ratio / 2))
        shapes, values = self._modes[:, 1:] * self._scale[:, None], self._values[1:]
        angle = np.zeros_like(self._modes)
        angle[1:, 1:] = shapes.T @ self.plant.weights.angle @ shapes / (values[:, None] + values)
        return angle

    def _start_p(self) -> tuple[Iteration, Array]:
        """The iteration for P, and the size of each mode's part in P."""
        diagonal = self.plant.weights.frequency_at(self.inertia) / self.inertia
        if (ratio := self.plant.angle_ratio) is None:
            half = self._damping @ self._angle
            rest = half - half.T + 2 * self._angle
        else:
            # 2H is c times the identity, which Z₀ can take on, less the zero mode's entry.
            diagonal += ratio
            rest = np.zeros_like(self._damping)
            rest[0], rest[:, 0] = ratio / 2 * self._damping[0], -ratio / 2 * self._damping[0]
            rest[0, 0] = -ratio
        if self.plant.weights.cross is not None:
            rest += self._project_cross(self.plant.weights.cross)
        base = self._project(diagonal / (2 * self._decay))
        squares = np.abs(base.diagonal() * self._damping.diagonal() + rest.diagonal() / 2)
        sizes = np.sqrt(squares + 1e-6 * squares.max()) if squares.any() else squares + 1
        # Sites' costs differ by many orders, and each is wanted to the same relative accuracy.
        return self._start(b"", base, rest, 1 / sizes), sizes

    @lazy
    def _p(self) -> tuple[Array, Array, Array]:
        """The correction to P's Z + T, its UZ, and the size of each mode's part in it."""
        iteration, sizes = self._start_p()
        # Most of a kinetic cost is constant, so its gradient needs more of P's digits.
        margin = max(3, self._ringing / 2) * (30 if self.plant.weights.kinetic else 1)
        iteration.until(self._memory.cost_tolerance / margin)
        first, spread = iteration.solution.copy(), self._modes @ _symmetric_part(iteration)
        costs, steps = np.abs(np.vecdot(spread, self._modes)), iteration.steps
        while True:
            deviation, factor = iteration.deviation()
            error = np.abs(np.vecdot(self._single_modes @ deviation, self._single_modes))
            worst = factor * (error / (costs + 1e-9 * costs.max() + _TINY)).max()
            if self._finished(b"", iteration, worst / self._memory.cost_tolerance):
                break
        if iteration.steps > steps:
            # What the further steps changed is small enough for single precision.
            change = (iteration.solution - first).astype(np.float32)
            spread += self._single_modes @ ((change + change.T) / 2)
        return iteration.solution, spread, sizes

    @lazy
    def site_costs(self) -> Array:
        return np.vecdot(self._p[1], self._modes) / (self.inertia * self._rate)

    @lazy
    def cost_matrix(self) -> Array:
        """P̃₂₂, whose diagonal is the site costs."""
        return per_inertia(self._p[1] @ self._modes.T, self.inertia) / self._rate

    def _coupling(self) -> Array:
        """Λ^½ P₁₂ in the modes, which is H − ΛT."""
        solution = self._p[0]
        coupled = solution.T - solution
        coupled *= self._values[:, None] / 2
        coupled += self._angle
        return coupled

    @lazy
    def _forcing(self) -> tuple[Array, Array]:
        """The vectors y_j of `statespace`, as the rows that meet those of W's UZ and UT."""
        spread, coupled = self._p[1], self._coupling()
        on_z = self._modes @ coupled
        on_z -= np.multiply(self._decay[:, None], spread, out=coupled)
        on_z += np.multiply(
            self.plant.weight_slope(self.inertia)[:, None], self._modes, out=coupled
        )
        if (cross := self.plant.weights.cross) is not None:
            on_z += per_inertia(cross, self.inertia) @ self._modes
        return on_z, np.multiply(spread, -self._values, out=coupled)

    @lazy
    def _damping_forcing(self) -> tuple[Array, Array]:
        """The same for the damping, where y_j = (d_j/m_j)·(P − c/2)·e_j gives −d_j·∂f/∂d_j."""
        decay, effort = self._decay[:, None], self.plant.weights.effort * self._rate
        return (
            decay * (self._p[1] - effort / 2 * self._modes),
            -decay * (self._modes @ self._coupling().T),
        )

    def _slopes(
        self, modes: NDArray[Any], twice_z: NDArray[Any], w: NDArray[Any], damping: bool
    ) -> Array:
        """∂f/∂u_j = 2 e_jᵀ W y_j, from W's 2Z and Z + T, with the products in their precision."""
        z, t = modes @ twice_z, modes @ (w - w.T)
        parts = [self._forcing, self._damping_forcing] if damping else [self._forcing]
        return np.hstack([np.vecdot(z, on_z) + np.vecdot(t, on_t) for on_z, on_t in parts])

    def gradient(self, v: Array, damping: bool = False) -> Array:
        """Iterates until what the error of W would add to the gradient is small beside it."""
        key, m = v.tobytes(), self.inertia
        x = np.append(m, self.plant.damping) if damping else m
        full, v = (v, v.diagonal()) if v.ndim == 2 else (None, v)
        # The problem is linear in v, and single precision lacks the range for every size of it.
        unit = np.abs(v / self.plant.damping).max()
        v, rest = v / unit, 0.0 if full is None else self._project_cross(full / unit)
        # A gradient that vanishes, as at an optimum, is wanted only to a small part of the cost.
        floor = np.resize(1e-4 * self._rate * np.abs(v * self.site_costs) + _TINY, len(x))
        iteration = self._start(key, self._project(v / (2 * m * self._decay)), rest, self._p[2])
        iteration.until(self._memory.gradient_tolerance / max(3, self._ringing))
        while True:
            twice_z = 2 * _symmetric_part(iteration)
            slopes = self._slopes(self._modes, twice_z, iteration.solution, damping)
            size = np.maximum(np.abs(slopes), floor)
            off, factor = iteration.deviation()
            error = np.abs(self._slopes(self._single_modes, off + off.T, off, damping))
            worst = factor * max(error.max() / size.max(), (error / x).max() / (size / x).max())
            if self._finished(key, iteration, worst / self._memory.gradient_tolerance):
                return -unit / self._rate * slopes / x


def _symmetric_part(iteration: Iteration) -> Array:
    """Z: the base with its correction."""
    z = iteration.solution + iteration.solution.T
    z *= 0.5
    z += iteration.base
    return z
