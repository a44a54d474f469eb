"""Algorithm 1 of Poolla, Bolognani and Dörfler: the gradient from n + 1 Lyapunov solves.

It is here to teach and to compare with, so it shares nothing between its solves.
"""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from ..basics.checks import Array
from ..basics.lazy import lazy
from .statespace import Plant


class PerturbationSolver:
    """Expands A, B and P to first order in each site's inertia in turn.

    The state is that of `statespace`, with its scaling held fixed. So, as in the paper, a site's
    inertia divides its row of A and of B.
    """

    name = "algorithm1"

    def __init__(self, plant: Plant, inertia: Array) -> None:
        self.plant, self.inertia = plant, inertia
        self._a0 = plant.dynamics(inertia)
        self._p0 = self._lyap(plant.output_weight(inertia))
        self.site_costs = self._of_sites(self._p0)

    def _lyap(self, q: Array) -> Array:
        return solve_continuous_lyapunov(self._a0.T, -q)

    def _of_sites(self, p: Array) -> Array:
        """tr(BᵀPB) for a unit disturbance at each site."""
        return p.diagonal()[len(self.inertia) - 1 :] / self.inertia

    @lazy
    def jacobian(self) -> Array:
        """∂g_i/∂m_j."""
        n = len(self.inertia)
        jacobian = np.empty((n, n))
        for j, m in enumerate(self.inertia):
            row = n - 1 + j
            a1 = np.zeros_like(self._a0)
            a1[row] = -self._a0[row] / m
            q1 = self._p0 @ a1 + a1.T @ self._p0
            # The paper's S is constant. The kinetic metric's grows with the inertia.
            q1[row, row] += self.plant.weights.kinetic / m
            jacobian[:, j] = self._of_sites(self._lyap(q1))
            # The term 2·tr(B₁ᵀ P₀ B₀).
            jacobian[j, j] -= 2 * self.site_costs[j] / m
        return jacobian

    def gradient(self, v: Array) -> Array:
        return v @ self.jacobian
