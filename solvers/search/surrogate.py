"""A separable model of the cost near one point, to rank discrete moves before they are tried."""

import numpy as np

from ...models.basics.checks import Array
from ...models.limits.region import Limits
from ..threads import blas_threads
from .multistart import Search
from .starts import finite, leading_mix


class Surrogate:
    """Σ wᵢ/mᵢ plus the penalty, with the true gradient at `inertia`.

    On real grids the cost has nearly this form, so the model holds far from its point.
    """

    def __init__(self, search: Search, inertia: Array) -> None:
        oracle, self._placement = search.backend.oracle, search.placement
        with blas_threads(len(inertia)):
            mix = leading_mix(self._placement, oracle.costs(inertia))
            self.weights = -oracle.gradient(inertia, mix) * inertia**2

    def terms(self, inertia: Array) -> Array:
        """Each site's part of the model's objective."""
        return self.weights / inertia + self._placement.sparsity * inertia

    def best(self, limits: Limits) -> Array:
        """The model's optimum within these limits."""
        return finite(limits).fill(self.weights, self._placement.sparsity)

    def ranked(self, options: list[Limits]) -> list[tuple[int, Array]]:
        """Each option's position and optimum, best first."""
        points = [self.best(limits) for limits in options]
        order = np.argsort([self.terms(point).sum() for point in points], kind="stable")
        return [(int(k), points[k]) for k in order]
