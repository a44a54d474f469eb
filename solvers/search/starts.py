"""Where local solves begin: water filling, noise on it, and jumps from the best point so far."""

from dataclasses import replace

import numpy as np

from ...models.basics.checks import Array
from ...models.limits.region import Limits
from ...models.placement import Placement

# On a larger grid, a start drawn from anywhere is far from any good point.
_SCATTERED_SITES = 80


def finite(limits: Limits) -> Limits:
    """These limits, with a cap of ten times the least size wherever there is no limit at all."""
    far = limits.lower + 9 * limits.size(limits.lower)
    return replace(limits, upper=np.where(np.isinf(limits.reach), far, limits.upper))


class Starts:
    """The starts of one problem within one set of limits."""

    def __init__(self, placement: Placement, limits: Limits) -> None:
        self.limits = finite(placement.likely(limits))
        self._weights, self._price = placement.leading, placement.sparsity

    def water_filling(self, noise: Array | float = 1.0) -> Array:
        """The minimiser of the cost's leading term."""
        return self.limits.fill(self._weights * noise, self._price)

    def draw(self, number: int, rng: np.random.Generator, best: Array | None) -> Array:
        """A random start. The kinds take turns, since each suits another kind of grid."""
        kind, n = number % 4, len(self._weights)
        if kind >= 2 and best is not None:
            return self._jump(rng, best)
        if kind == 0 or n > _SCATTERED_SITES:
            return self.water_filling(rng.lognormal(0.0, 0.6 * rng.choice([1, 2, 3]), n))
        return self._scatter(rng)

    def _scatter(self, rng: np.random.Generator) -> Array:
        """Anywhere within the limits: from a few sites only to all of them."""
        lower, reach = map(self.limits.size, (self.limits.lower, self.limits.reach))
        share = rng.random(len(lower)) ** rng.choice([1, 2, 4])
        return self.limits.repair(lower * (reach / lower) ** share - self.limits.offset)

    def _jump(self, rng: np.random.Generator, best: Array) -> Array:
        """The best point, with a few sites drawn afresh. Optima differ in who resonates."""
        lower, reach = map(self.limits.size, (self.limits.lower, self.limits.reach))
        movable = np.flatnonzero(reach > lower)
        count = min(len(movable), int(rng.integers(2, max(4, len(movable) // 3) + 1)))
        moved = rng.choice(movable, count, replace=False)
        size = self.limits.size(best)
        span = np.minimum(reach / lower, 4 * np.maximum(size / lower, 1))[moved]
        size[moved] = lower[moved] * span ** rng.random(count)
        return self.limits.repair(size - self.limits.offset)
