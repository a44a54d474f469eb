"""The swing equations as x' = Ax + Bη, in energy coordinates and without the zero mode.

The state is x = (Rθ, M^½ ω), where R has n − 1 rows and RᵀR = L. Half its squared length is the
stored energy, so A is a skew matrix less the damping, whatever the units of inertia:

    A = [[0, R M^-½], [−M^-½ K R⁺, −D/M]]      BBᵀ = diag(0, Ṽ)      Q = diag(R⁺ᵀ N R⁺, S̃)

where X̃ = M^-½ X M^-½. With AᵀP + PA + Q = 0 the cost is tr(V·P̃₂₂), and the site costs are
g = diag(P̃₂₂). A diagonal V is passed as the vector v.

Derivatives are taken in u = m₀/m at m = m₀, with the second half of the state held as momentum.
Then B is constant, and u_j only scales site j's column of A and its row and column of Q. So
∂P/∂u_j solves the equation of P with e_j y_jᵀ + y_j e_jᵀ for Q, where y_j is P A e_j plus
`weight_slope` at site j, and the rest of S̃ e_j.
"""

from copy import copy

import numpy as np
from scipy import linalg

from ..basics.checks import Array
from ..basics.lazy import lazy
from ..grid import Grid
from ..metric import Weights


class Plant:
    """What does not depend on the inertia. Each part is made when it is first needed."""

    def __init__(self, grid: Grid, weights: Weights) -> None:
        self.grid, self.weights, self.damping = grid, weights, grid.damping
        self.symmetric = grid.stiffness is grid.laplacian

    def with_damping(self, damping: Array) -> "Plant":
        """The same network, with this damping at the sites."""
        (unit, angle), plant = self.unit_system, copy(self)
        plant.damping, plant.weights = damping, self.weights.with_damping(damping - self.damping)
        plant.unit_system = unit + on_sites(self.damping - damping), angle
        return plant

    @lazy
    def angle_ratio(self) -> float | None:
        """The c of N = cL, if there is one. Most metrics have it, and it saves several products."""
        angle, laplacian = self.weights.angle, self.grid.laplacian
        ratio = float(angle[0, 0] / laplacian[0, 0]) if len(angle) > 1 else 0.0
        return ratio if np.array_equal(angle, ratio * laplacian) else None

    @lazy
    def unit_system(self) -> tuple[Array, Array]:
        """A where m = 1, and R⁺ᵀ N R⁺. As K·1 = N·1 = 0, any right inverse of R serves."""
        laplacian, k = self.grid.laplacian, len(self.grid) - 1
        ground = int(laplacian.diagonal().argmax())
        rest = np.delete(np.arange(k + 1), ground)
        factor = linalg.cholesky(laplacian[np.ix_(rest, rest)])

        def divided(matrix: Array) -> Array:
            return linalg.solve_triangular(factor, matrix[:, rest].T, trans="T").T

        a = on_sites(-self.damping)
        a[:k, k:] = np.insert(factor, ground, -factor.sum(axis=1), axis=1)
        a[k:, :k] = -(a[:k, k:].T if self.symmetric else divided(self.grid.stiffness))
        if self.angle_ratio is not None:
            return a, self.angle_ratio * np.eye(k)
        return a, divided(divided(self.weights.angle).T)

    def dynamics(self, inertia: Array) -> Array:
        """A."""
        unit, k, scale = self.unit_system[0], len(inertia) - 1, inertia**-0.5
        a = unit.copy()
        a[:, k:] *= scale
        a[k:] *= scale[:, None]
        return a

    def output_weight(self, inertia: Array) -> Array:
        """Q."""
        q, k = on_sites(self.weights.frequency_at(inertia) / inertia), len(inertia) - 1
        q[:k, :k] = self.unit_system[1]
        if self.weights.cross is not None:
            q[k:, k:] += per_inertia(self.weights.cross, inertia)
        return q

    def weight_slope(self, inertia: Array) -> Array:
        """½ ∂Q/∂u_j at each site's entry of Q, which is s·u²/m₀ + kinetic·u."""
        return self.weights.frequency / inertia + self.weights.kinetic / 2

    def forcing(self, inertia: Array, a: Array, p: Array) -> Array:
        """The vectors y_j, as rows."""
        k = len(inertia) - 1
        rows = a[:, k:].T @ p
        rows.ravel()[k :: 2 * k + 2] += self.weight_slope(inertia)
        if self.weights.cross is not None:
            rows[:, k:] += per_inertia(self.weights.cross, inertia)
        return rows


def per_inertia(values: Array, inertia: Array) -> Array:
    """M^-½ X M^-½, for a matrix X or for its diagonal."""
    return values / (inertia if values.ndim == 1 else np.sqrt(inertia[:, None] * inertia))


def on_sites(values: Array) -> Array:
    """diag(0, values), of the order of A. `values` is a diagonal or a whole block."""
    k = len(values) - 1
    matrix = np.zeros((2 * k + 1, 2 * k + 1))
    if values.ndim == 1:
        matrix.ravel()[k * (2 * k + 2) :: 2 * k + 2] = values
    else:
        matrix[k:, k:] = values
    return matrix
