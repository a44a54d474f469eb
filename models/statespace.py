"""The swing equations as x' = Ax + Bη, in energy coordinates and without the zero mode.

The state is x = (Rθ, M^½ ω), where R has n − 1 rows and RᵀR = L. Half its squared length is the
stored energy, so A is a skew matrix less the damping, whatever the units of inertia:

    A = [[0, R M^-½], [−M^-½ K R⁺, −D/M]]      BBᵀ = diag(0, v/m)      Q = diag(R⁺ᵀ N R⁺, s/m)

With AᵀP + PA + Q = 0 the site costs are g = diag(P₂₂)/m.

Derivatives are taken in u = m₀/m at m = m₀, with the second half of the state held as momentum.
Then B is constant, and u_j only scales site j's column of A and its entry of Q. So ∂P/∂u_j solves
the equation of P with e_j y_jᵀ + y_j e_jᵀ for Q, where y_j = P A e_j + ½ ∂Q/∂u_j e_j.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from .checks import Array
from .grid import Grid
from .metric import Weights


class Plant:
    """What does not depend on the inertia. Each part is made when it is first needed."""

    def __init__(self, grid: Grid, weights: Weights) -> None:
        self.grid, self.weights = grid, weights
        self.symmetric = grid.stiffness is grid.laplacian

    @cached_property
    def angle_ratio(self) -> float | None:
        """The c of N = cL, if there is one. Most metrics have it, and it saves several products."""
        angle, laplacian = self.weights.angle, self.grid.laplacian
        ratio = float(angle[0, 0] / laplacian[0, 0]) if len(angle) > 1 else 0.0
        return ratio if np.array_equal(angle, ratio * laplacian) else None

    @cached_property
    def blocks(self) -> tuple[Array, Array, Array]:
        """R, K R⁺ and R⁺ᵀ N R⁺. As K and N ignore a common angle, any right inverse of R serves."""
        laplacian, n = self.grid.laplacian, len(self.grid)
        ground = int(laplacian.diagonal().argmax())
        rest = np.delete(np.arange(n), ground)
        factor = linalg.cholesky(laplacian[np.ix_(rest, rest)])
        root = np.insert(factor, ground, -factor.sum(axis=1), axis=1)

        def divided(matrix: Array) -> Array:
            return linalg.solve_triangular(factor, matrix[:, rest].T, trans="T").T

        force = root.T if self.symmetric else divided(self.grid.stiffness)
        if self.angle_ratio is not None:
            return root, force, self.angle_ratio * np.eye(n - 1)
        return root, force, divided(divided(self.weights.angle).T)

    def dynamics(self, inertia: Array) -> Array:
        """A."""
        root, force, _ = self.blocks
        k, scale = len(root), inertia**-0.5
        a = np.zeros((2 * k + 1, 2 * k + 1))
        a[:k, k:] = root * scale
        a[k:, :k] = force * -scale[:, None]
        np.fill_diagonal(a[k:, k:], -self.grid.damping / inertia)
        return a

    def output_weight(self, inertia: Array) -> Array:
        """Q."""
        q = on_sites(self.weights.frequency_at(inertia) / inertia)
        q[: len(inertia) - 1, : len(inertia) - 1] = self.blocks[2]
        return q

    def weight_slope(self, inertia: Array) -> Array:
        """½ ∂Q/∂u_j at each site's entry of Q, which is s·u²/m₀ + kinetic·u."""
        return self.weights.frequency / inertia + self.weights.kinetic / 2

    def forcing(self, inertia: Array, a: Array, p: Array) -> Array:
        """The vectors y_j, as rows."""
        k = len(inertia) - 1
        rows = a[:, k:].T @ p
        rows.flat[k :: 2 * k + 2] += self.weight_slope(inertia)
        return rows


def on_sites(values: Array) -> Array:
    """diag(0, values), of the order of A."""
    k = len(values) - 1
    matrix = np.zeros((2 * k + 1, 2 * k + 1))
    np.fill_diagonal(matrix[k:, k:], values)
    return matrix
