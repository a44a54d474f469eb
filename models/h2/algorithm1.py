"""Algorithm 1 of Poolla, Bolognani and Dörfler: the gradient from n + 1 Lyapunov solves.

It is here to teach and to compare with, so it shares nothing between its solves.
"""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from ..basics.checks import Array
from .statespace import Plant, per_inertia


class PerturbationSolver:
    """Expands A, B and P to first order in each site's inertia, or damping, in turn.

    The state is that of `statespace`, with its scaling held fixed. So, as in the paper, a site's
    inertia divides its row of A and of B.
    """

    name = "algorithm1"

    def __init__(self, plant: Plant, inertia: Array) -> None:
        self.plant, self.inertia = plant, inertia
        self._a0 = plant.dynamics(inertia)
        self._p0 = self._lyap(plant.output_weight(inertia))
        self.cost_matrix = self._of_sites(self._p0)
        self.site_costs = self.cost_matrix.diagonal()
        self._jacobian = np.zeros((0, len(inertia)))

    def _lyap(self, q: Array) -> Array:
        return solve_continuous_lyapunov(self._a0.T, -q)

    def _of_sites(self, p: Array) -> Array:
        """BᵀPB for a unit disturbance at each site."""
        k = len(self.inertia) - 1
        return per_inertia(p[k:, k:], self.inertia)

    def _change(self, j: int, damping: bool) -> Array:
        """The derivative of BᵀPB by site j's inertia or damping."""
        m, row, weights = self.inertia[j], len(self.inertia) - 1 + j, self.plant.weights
        a1 = np.zeros_like(self._a0)
        a1[row] = -(np.eye(len(a1))[row] if damping else self._a0[row]) / m
        q1 = self._p0 @ a1 + a1.T @ self._p0
        # The paper's S is constant. Ours may grow with the inertia or with the damping.
        q1[row, row] += (weights.effort if damping else weights.kinetic) / m
        change = self._of_sites(self._lyap(q1))
        if not damping:
            # The terms B₁ᵀ P₀ B₀ and B₀ᵀ P₀ B₁.
            change[j] -= self.cost_matrix[j] / m
            change[:, j] -= self.cost_matrix[j] / m
        return change

    def gradient(self, v: Array, damping: bool = False) -> Array:
        entries = [(j, kind) for kind in (False, True)[: 1 + damping] for j in range(len(v))]
        if v.ndim == 2:
            return np.array([np.vdot(v, self._change(*entry)) for entry in entries])
        if len(self._jacobian) != len(entries):
            self._jacobian = np.array([self._change(*entry).diagonal() for entry in entries])
        return self._jacobian @ v
