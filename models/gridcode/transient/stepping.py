"""The response of x′ = A·x + f over many seconds, as a polynomial on each of a few long steps.

Each step is a Radau IIA collocation, which is L-stable, so fast lags do not shorten it. Its
equations fall apart into solves with s·I − A at a few complex s, the same in every step.
"""

from copy import copy
from functools import cache
from math import ceil
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import sparse

from ...basics.checks import Array
from .curves import DEGREE, Curves
from .shifted import Shifted


@cache
def _scheme() -> tuple[Any, Any]:
    """Poles p and weights W: x(t + θh) = x + Re Σⱼₖ Tⱼ(2θ − 1)·Wⱼₖ·(pₖ/h − A)⁻¹·x′(t)."""
    nodes = legendre.legroots([0] * (DEGREE - 1) + [-1, 1])
    lagrange = np.linalg.inv(chebyshev.chebvander(nodes, DEGREE - 1))
    integrals = chebyshev.chebint(lagrange, lbnd=-1, scl=0.5)
    roots, vectors = np.linalg.eig(chebyshev.chebvander(nodes, DEGREE) @ integrals)
    weights = integrals @ vectors * np.linalg.solve(vectors, np.ones(DEGREE)) / roots
    upper = roots.imag > 0
    return 1 / roots[upper], 2 * weights[:, upper]


class Stepper:
    """Steps of length `step` for one A."""

    def __init__(self, a: sparse.csr_array, step: float) -> None:
        self._a, self.step, self._shifted = a, step, Shifted(a, _scheme()[0] / step)

    def transposed(self) -> "Stepper":
        """The steps of Aᵀ, from the same factors."""
        other = copy(self)
        other._a, other._shifted = self._a.T, self._shifted.transposed()
        return other

    def run(self, start: Array, force: Any, duration: float) -> Curves:
        """Every state from x(0) = start, for at least `duration` seconds."""
        count = max(1, ceil(duration / self.step))
        if self._shifted.whole is not None:
            return Curves(self.step, self._densely(start, force, count))
        coefficients, state = np.empty((count, DEGREE + 1, len(start))), start
        for piece in coefficients:
            piece[:] = (_scheme()[1] @ self._shifted.solve(self._a @ state + force)).real
            piece[0] += state
            state = piece.sum(axis=0)
        return Curves(self.step, coefficients)

    def _densely(self, start: Array, force: Any, count: int) -> Array:
        """With no structure to use, one real matrix takes each step, and one product fills them."""
        weights, inverses, a = _scheme()[1], self._shifted.whole, self._a.toarray()
        across = np.tensordot(weights.sum(axis=0), inverses, 1).real.copy()
        states, rates = np.empty((2, count, len(start)))
        for k in range(count):
            states[k], rates[k] = start, a @ start + force
            start = start + across @ rates[k]
        coefficients = (weights @ (rates @ inverses.swapaxes(1, 2)).swapaxes(0, 1)).real.copy()
        coefficients[:, 0] += states
        return coefficients
