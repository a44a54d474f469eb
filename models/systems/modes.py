"""The modes of the swing equations M θ'' + D θ' + K θ = 0."""

import numpy as np
from numpy.typing import NDArray

from ..basics.checks import Array

Complex = NDArray[np.complex128]


def state_matrix(stiffness: Array, inertia: Array, damping: Array) -> Array:
    """A, for the state (θ_i − θ_n for i < n, then ω).

    Without the common angle there is no zero mode, and no state drifts after a step. K need not
    be symmetric.
    """
    n = len(inertia)
    a = np.zeros((2 * n - 1, 2 * n - 1))
    a[: n - 1, n - 1 : -1] = np.eye(n - 1)
    a[: n - 1, -1] = -1.0
    a[n - 1 :, : n - 1] = -stiffness[:, :-1] / inertia[:, None]
    a[n - 1 :, n - 1 :] = np.diag(-damping / inertia)
    return a


def modes(stiffness: Array, inertia: Array, damping: Array) -> tuple[Complex, Array]:
    """One eigenvalue per mode, slowest first, and each site's share of its kinetic energy.

    Of a conjugate pair only the one above the real axis is kept. Row k of the shares is for
    eigenvalue k, and sums to 1.
    """
    values, vectors = np.linalg.eig(state_matrix(stiffness, inertia, damping))
    order = np.lexsort((-values.real, values.imag))
    order = order[values.imag[order] >= 0]
    energy = inertia * np.abs(vectors[len(inertia) - 1 :, order].T) ** 2
    # A mode at exactly zero, the edge of stability, moves angles only.
    total = np.maximum(energy.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return values[order].astype(complex), energy / total
