"""Frequencies at which to integrate a rational function, and a test of whether they were enough.

Take points p right of the axis, with their conjugates, and B(s) = Π (s + p)/(s − p). The nodes
s_k = jω_k are where B = −1, and their weights are the inverse of its phase's slope: the trapezoidal
rule, in that phase. A pole λ of the integrand then leaves a relative error of about 2·|B(λ)|, so
the p are put where they make B small at the poles expected.

The true poles are the N roots of the closed loop's χ(s). Summed over all nodes and all p,

    Σ log|χ(s_k)| − Σ log|χ(p)| + N·log 2 = Σ log|1 + B(λ)|

The left side needs only determinants. The right side is about the sum of those errors, seen or not
by the cost, and it is large if any mode is unstable, since |B| > 1 there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ...basics.checks import Array
from ...systems.modes import Complex

# For the largest products, whose rounding is then still below the quadrature's own error.
SINGLE: Any = np.complex64
# Each p costs a determinant, so it is taken this many times at once.
_REPEATS = 4
_WIDTHS = np.array([1.0, 2.0, 4.0, 8.0])


@dataclass(frozen=True, eq=False)
class Nodes:
    """(1/π)·∫ f(jω) dω from 0 to ∞ is about weights·f(s). `points` are the s, and then the p."""

    points: Complex
    weights: Array
    counts: Array

    @property
    def s(self) -> Complex:
        return self.points[: len(self.weights)]

    def imbalance(self, values: Array) -> Array:
        """The sum over the nodes less that over the p, from a real value at each of `points`.

        It vanishes for the real part of a function that the nodes resolve and that is stable.
        """
        k = len(self.weights)
        return np.asarray(2 * (values[:k].sum(axis=0) - self.counts @ values[k:]))

    def error(self, logs: Array, degree: int) -> float:
        """|Σ log|1 + B(λ)||, from log|χ| at each of `points`."""
        error = abs(float(self.imbalance(logs)) + degree * np.log(2))
        return error if np.isfinite(error) else np.inf


def design(poles: Complex, tolerance: float, most: int) -> Nodes | None:
    """Nodes with Σ|B| within the tolerance at these poles. None if it takes more than `most`."""
    if not (poles.real < 0).all():
        return None
    poles = _thinned(poles)
    p = (np.outer(_WIDTHS, -poles.real) + 1j * poles.imag).ravel()
    own, mirror = p[:, None], p.conj()[:, None]
    steps = np.abs((poles + own) * (poles + mirror) / ((poles - own) * (poles - mirror)))
    steps **= _REPEATS
    left, counts = np.ones(len(poles)), np.zeros(len(p))
    while left.sum() > tolerance:
        if counts.sum() + _REPEATS > most:
            return None
        best = (steps @ left).argmin()
        left *= steps[best]
        counts[best] += _REPEATS
    return _nodes(p[counts > 0], counts[counts > 0])


def _thinned(poles: Complex) -> Complex:
    """One of each group that lies within a fraction of its distance from the axis."""
    level = np.round(3 * np.log(-poles.real))
    cells = level + 1j * np.round(2 * np.abs(poles.imag) * np.exp(-level / 3))
    kept = poles[np.unique(cells, return_index=True)[1]]
    return kept.real + 1j * np.abs(kept.imag)


def _nodes(p: Complex, counts: Array) -> Nodes:
    """Each p stands for itself and its conjugate, even where the two are equal."""
    both, repeats = np.concatenate([p, p.conj()]), np.tile(counts, 2)
    phases = np.pi * (np.arange(counts.sum()) + 0.5)
    low, high = np.full(len(phases), -40.0), np.full(len(phases), 40.0)
    for _ in range(60):
        middle = (low + high) / 2
        slant = (np.exp(middle)[:, None] - both.imag) / both.real
        below = np.arctan(slant) @ repeats < phases
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    weights = 1 / (1 / (1 + slant**2) @ (repeats / both.real))
    return Nodes(np.concatenate([1j * np.exp(middle), p]), weights, counts)


class Factors:
    """The LU factors of a complex matrix, which is overwritten, and the log of |det|."""

    def __init__(self, matrix: Complex) -> None:
        # The transpose is in LAPACK's order already.
        self._lu, self._pivots, _ = lapack.zgetrf(matrix.T, overwrite_a=True)
        with np.errstate(divide="ignore"):
            self.log = float(np.log(np.abs(self._lu.diagonal())).sum())

    def solve(self, columns: Any) -> Complex:
        return np.asarray(lapack.zgetrs(self._lu, self._pivots, columns, trans=1)[0])

    def divide(self, rows: Any) -> Complex:
        """rows·matrix⁻¹."""
        return np.asarray(lapack.zgetrs(self._lu, self._pivots, rows.T)[0].T)

    def inverse(self) -> Complex:
        """It takes the place of the factors."""
        room = 64 * len(self._lu)
        return np.asarray(lapack.zgetri(self._lu, self._pivots, room, overwrite_lu=True)[0].T)


def closed(gains: Complex, gs: Sequence[Complex], count: int) -> tuple[list[Complex], Array]:
    """The first `count` of the (I + diag(gains)·G)⁻¹, and log|det| of all that are inverted."""
    one = np.eye(gains.shape[1])
    factors = [Factors(one + own[:, None] * g) for own, g in zip(gains, gs, strict=True)]
    return [each.inverse() for each in factors[:count]], np.array([each.log for each in factors])


def times(real: Array, other: Complex) -> Complex:
    """real·other, in half the operations of a complex product and in the precision of `other`."""
    parts = np.ascontiguousarray(other).view(other.real.dtype)
    return np.asarray((real.astype(parts.dtype, copy=False) @ parts).view(other.dtype))
