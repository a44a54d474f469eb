"""A start made of the better parts of two local optima.

On a large grid, optima differ in a few places that hardly feel each other. Integrating the gradient
along the line between two of them shows what each site adds to their difference in cost.
"""

import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import UnstableError
from ...models.limits.region import Limits
from ...models.measure import Measure
from ...models.placement import Placement

_NODES = 5


def crossed(
    placement: Placement, cost: Measure, limits: Limits, best: Array, other: Array
) -> tuple[Array, float]:
    """`best`, with `other`'s amount wherever that gains, and the gain that this promises."""
    step = other - best
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    along = [best + share * step for share in (0.0, *(nodes + 1) / 2)]
    try:
        first, *slopes = [cost.gradient(x, placement.aggregate.h) for x in along]
    except UnstableError:
        return best, 0.0
    # At an optimum, every site that is off its bounds is worth what the budget and penalty charge.
    margin = 1e-3 * limits.size(best)
    inside = (best > limits.lower + margin) & (best < limits.reach - margin)
    price = -np.median(first[inside]) if inside.any() else placement.sparsity
    change = (weights / 2 @ np.array(slopes) + price) * step
    return limits.repair(np.where(change < 0, other, best)), -float(change[change < 0].sum())
