"""A separable model of the cost near one point, to rank discrete moves before they are tried."""

import numpy as np

from ...models.basics.checks import Array
from ...models.limits.region import Limits
from ..backend import Run
from ..threads import blas_threads
from .multistart import Search
from .pool import worth
from .starts import finite


class Surrogate:
    """Σ wᵢ/mᵢ plus the penalty, with the true gradient at x.

    On real grids the cost has nearly this form, so the model holds far from its point.
    """

    def __init__(self, search: Search, near: Run) -> None:
        self._placement = placement = search.placement
        if placement.ceilings:
            self.weights = worth(search.backend, near)[0] * placement.limits.size(near.amounts) ** 2
        else:
            with blas_threads(placement.order):
                self.weights = placement.fitted(search.backend.measure, near.amounts)

    def terms(self, x: Array) -> Array:
        """Each entry's part of the model's objective."""
        return self.weights / self._placement.limits.size(x) + self._placement.unit_price * x

    def best(self, limits: Limits) -> Array:
        """The model's optimum within these limits."""
        return finite(limits).fill(self.weights, self._placement.unit_price)

    def ranked(self, options: list[Limits]) -> list[tuple[int, Array]]:
        """Each option's position and optimum, best first."""
        points = [self.best(limits) for limits in options]
        order = np.argsort([self.terms(point).sum() for point in points], kind="stable")
        return [(int(k), points[k]) for k in order]
