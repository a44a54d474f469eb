"""The modes of a system."""

import numpy as np
from numpy.typing import NDArray

from ..basics.checks import Array

Complex = NDArray[np.complex128]

# A real mode that grows faster than this, in 1/s, is an instability rather than a drift.
SLOW_GROWTH = 0.02


def modes(a: Array, speed: Array, inertia: Array) -> tuple[Complex, Array]:
    """One eigenvalue per mode, slowest first, and each site's share of its kinetic energy.

    Of a conjugate pair only the one above the real axis is kept. Row k of the shares is for
    eigenvalue k, and sums to 1.
    """
    values, vectors = np.linalg.eig(a)
    order = np.lexsort((-values.real, values.imag))
    order = order[values.imag[order] >= 0]
    energy = inertia * np.abs(speed @ vectors[:, order]).T ** 2
    # A mode at exactly zero, the edge of stability, moves angles only.
    total = np.maximum(energy.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return values[order].astype(complex), energy / total
