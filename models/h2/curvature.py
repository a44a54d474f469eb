"""The Jacobian of the site costs and the Hessian of the cost: what needs every P_j = ∂P/∂u_j.

In the notation of `statespace`, with i and j running over the sites:

    ∂g_i/∂u_j = P_j[i, i] / m_i
    ∂²f/∂u_i∂u_j = C_ij + C_ji + 2 W_ij S̃_ij,   where C_ij = 2 (A e_i)ᵀ P_j (W e_i)

The kinetic part of S is linear in u, so it is left out of that S̃.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..basics.checks import Array
from ..basics.lazy import lazy
from .schur import SchurSolver
from .statespace import Plant, per_inertia

Complex = NDArray[np.complex128]

# Entries in a batch of intermediate results: few enough to stay in the cache.
_BATCH = 2**16
# Rounding errors in the eigenbasis grow with the square of the eigenvalues' condition numbers.
_WORST_CONDITION = 3e3
_AGREEMENT = 3e-8


def hessian_in_inertia(
    plant: Plant, inertia: Array, slopes: Array, cross: Array, variance: Array
) -> Array:
    """∂²f/∂m², from ∂f/∂u, C and W₂₂."""
    hessian = cross + cross.T
    direct = plant.weights.frequency / inertia * variance.diagonal()
    hessian.ravel()[:: len(inertia) + 1] += 2 * (direct + slopes)
    if plant.weights.cross is not None:
        hessian += 2 * per_inertia(plant.weights.cross, inertia) * variance
    return hessian / (inertia[:, None] * inertia)


class DirectCurvature:
    """One Lyapunov solve for each site. The quickest on small grids, and right for any A."""

    def __init__(self, solver: SchurSolver) -> None:
        self.solver = solver
        self._kept: list[Array] = []

    def _sensitivities(self) -> Iterator[Array]:
        """The P_j in batches. Where one batch holds them all, it is kept for the next call."""
        if self._kept:
            yield from self._kept
            return
        forcing = self.solver.forcing
        n, order = forcing.shape
        size = max(1, _BATCH // order**2)
        for start in range(0, n, size):
            rows = forcing[start : start + size]
            index = np.arange(len(rows))
            half = np.zeros((len(rows), order, order))
            half[index, index + (n - 1 + start)] = rows
            batch = self.solver.dual.solve(half + half.mT)
            if size >= n:
                self._kept = [batch]
            yield batch

    @lazy
    def jacobian(self) -> Array:
        """∂g_i/∂m_j."""
        m = self.solver.inertia
        parts = [p.diagonal(0, 1, 2)[:, len(m) - 1 :].copy() for p in self._sensitivities()]
        return np.concatenate(parts).T / (-m[:, None] * m)

    def second_order(self, v: Array) -> tuple[Array, Array, Array]:
        """∂f/∂u, C or its transpose, and W₂₂."""
        w, columns = self.solver.covariance(v), self.solver.form.a[:, len(v) - 1 :].T
        cross = np.concatenate([np.vecdot(w @ p, columns) for p in self._sensitivities()])
        return 2 * np.vecdot(w, self.solver.forcing), 2 * cross, w[:, len(v) - 1 :]


class EigenCurvature:
    """With A = XΛX⁻¹ a Lyapunov solve divides entry (k, l) by −(λ_k + λ_l).

    All n of them then come to one product of two real matrices of n by about 2n² entries.
    """

    def __init__(self, plant: Plant, inertia: Array) -> None:
        self.inertia, k = inertia, len(inertia) - 1
        values, vectors = np.linalg.eig(plant.dynamics(inertia))
        # One of each conjugate pair is kept. Its partner follows it, and a real mode follows
        # itself with half the weight, so that everything below comes in pairs.
        kept = values.imag >= 0
        values, vectors = values[kept].astype(complex), vectors[:, kept].astype(complex)
        paired = values.imag > 0
        inverse = np.linalg.inv(np.hstack([vectors.real, vectors.imag[:, paired]]))
        left = inverse[: len(values)].astype(complex) / 2
        left[paired] -= 0.5j * inverse[len(values) :]
        self.condition = float(np.linalg.norm(left, axis=1).max())

        self.values = _with_conjugates(values)
        self.cauchy = -1 / (self.values[::2, None] + self.values)
        self.outputs = _with_conjugates(vectors[k:])
        self.inputs = _with_conjugates(left[:, k:].T)
        weight = vectors.T @ _with_conjugates(plant.output_weight(inertia) @ vectors)
        p = self.cauchy * weight
        self.site_costs = _paired_dot(self.inputs @ p.T, self.inputs) / inertia
        self.forcing = _with_conjugates((self.inputs * self.values) @ p.T)
        self.forcing += plant.weight_slope(inertia)[:, None] * self.outputs
        if plant.weights.cross is not None:
            self.forcing += per_inertia(plant.weights.cross, inertia) @ self.outputs

    @classmethod
    def if_accurate(
        cls, plant: Plant, inertia: Array, site_costs: Array
    ) -> "EigenCurvature | None":
        """None where A is nearly defective, or its eigenbasis misses the known site costs."""
        try:
            with np.errstate(all="ignore"):
                basis = cls(plant, inertia)
        except np.linalg.LinAlgError:
            return None
        allowed = _AGREEMENT * (site_costs + 1e-6 * site_costs.max())
        agrees = (np.abs(basis.site_costs - site_costs) <= allowed).all()
        return basis if agrees and basis.condition < _WORST_CONDITION else None

    @lazy
    def jacobian(self) -> Array:
        """∂g_i/∂m_j."""
        return self._contract(self.inputs, self.inputs) / (-self.inertia[:, None] * self.inertia)

    def second_order(self, v: Array) -> tuple[Array, Array, Array]:
        """∂f/∂u, C, and W₂₂."""
        half, v = self.inputs[:, ::2].T, per_inertia(v, self.inertia)
        w = self.cauchy * ((half * v if v.ndim == 1 else half @ v) @ self.inputs)
        rows = self.outputs @ w.T
        cross = 2 * self._contract(self.inputs * self.values, _with_conjugates(rows))
        return 2 * _paired_dot(rows, self.forcing), cross, 2 * (rows @ self.outputs[:, ::2].T).real

    def _contract(self, a: Complex, b: Complex) -> Array:
        """a_iᵀ P_j b_i for all i and j, with the rows a_i and b_i given in the eigenbasis."""
        n, pairs = len(a), len(self.cauchy)
        tall, wide = np.stack([a[:, ::2], b[:, ::2]], axis=2), np.stack([b, a], axis=1)
        # With one side conjugated, the real part of a sum of products is a real dot product.
        e, y = self.outputs.conj(), self.forcing.conj()
        other_tall, other_wide = np.stack([e[:, ::2], y[:, ::2]], axis=2), np.stack([y, e], axis=1)
        result = np.zeros((n, n))
        size = max(2, _BATCH // (4 * n * pairs))
        for start in range(0, pairs, size):
            stop = start + size
            # The terms are symmetric in (k, l): those right of the diagonal block count twice.
            factor = self.cauchy[start:stop, 2 * start :].copy()
            factor[:, 2 * size :] *= 2
            first = tall[:, start:stop] @ wide[:, :, 2 * start :]
            first *= factor
            second = other_tall[:, start:stop] @ other_wide[:, :, 2 * start :]
            result += first.reshape(n, -1).view(float) @ second.reshape(n, -1).view(float).T
        return result


def _with_conjugates(half: Complex) -> Complex:
    """Each entry along the last axis, followed by its conjugate."""
    full = np.empty((*half.shape[:-1], 2 * half.shape[-1]), complex)
    full[..., ::2] = half
    full[..., 1::2] = half.conj()
    return full


def _paired_dot(half: Complex, full: Complex) -> Array:
    """The dot products of the rows of `_with_conjugates(half)` and `full`."""
    return 2 * np.einsum("ik,ik->i", half, full[:, ::2]).real
