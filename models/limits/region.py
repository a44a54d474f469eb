"""The allocations allowed, and water filling within them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..basics.checks import Array, Label

Mask = NDArray[np.bool_]

# The relative excess over a limit that still counts as meeting it.
FEASIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class Quota:
    """A limit on the total of the `members`, which are an area's entries unless it is None."""

    area: Label | None
    members: Mask
    total: float
    kind: str = "budget"

    @property
    def name(self) -> str:
        """What messages and prices call this limit."""
        return self.kind if self.area is None else f"budget of area {self.area}"


@dataclass(frozen=True, eq=False)
class Limits:
    """lower ≤ x ≤ upper, and quotas: disjoint areas first, then the budget over all entries.

    Tolerances are relative to `size(x)`, with the decision's `offset`.
    """

    lower: Array
    upper: Array
    quotas: tuple[Quota, ...] = ()
    offset: Array | float = 0.0

    def size(self, x: Array) -> Array:
        """The natural scale of each entry, which is above zero."""
        return x + self.offset

    @property
    def bounded(self) -> bool:
        """Whether no entry can grow without end."""
        return bool(np.isfinite(self.reach).all())

    @property
    def reach(self) -> Array:
        """The most that each site can hold, when no other takes any."""
        reach = self.upper.copy()
        for quota in self.quotas:
            spare = max(quota.total - self.lower[quota.members].sum(), 0.0)
            reach[quota.members] = np.minimum(reach, self.lower + spare)[quota.members]
        return reach

    def only(self, sites: Any) -> "Limits":
        """These limits, with every site but the given positions held at its lower bound."""
        upper = self.lower.copy()
        upper[list(sites)] = self.upper[list(sites)]
        return replace(self, upper=upper)

    def within(self, spare: float) -> "Limits":
        """These limits, with at most so much above the lower bounds in all."""
        every = Quota(None, np.ones(len(self.lower), bool), self.lower.sum() + spare)
        return replace(self, quotas=(*self.quotas, every))

    def fill(self, weights: Array, price: Array | float = 0.0) -> Array:
        """The x that minimises Σ wᵢ/mᵢ + price·x, for m = size(x): m = clip(t·√w), t a water level.

        A quota acts on those after it as a cap at its own level. Entries with w ≤ 0 get nothing.
        """
        root, lower = np.sqrt(np.maximum(weights, 0.0)), self.size(self.lower)
        m = np.where(root > 0, self.size(self.upper), lower)
        if np.all(price):
            m = np.clip(root / np.sqrt(price), lower, m)
        for quota in self.quotas:
            inside = quota.members
            total = quota.total + (self.offset * inside).sum()
            if m[inside].sum() > total:
                m[inside] = _level(root[inside], lower[inside], m[inside], total)
        return np.clip(m - self.offset, self.lower, self.upper)

    def repair(self, x: Array) -> Array:
        """A feasible point close by. Sites at their cap stay there if the others can give way."""
        m = np.clip(x, self.lower, self.upper)
        for quota in self.quotas:
            for giving in (quota.members & (m < self.upper), quota.members):
                excess = m[quota.members].sum() - quota.total
                added = (m - self.lower)[giving]
                if excess > 1e-14 * quota.total and added.any():
                    kept = max(1 - excess / added.sum(), 0.0)
                    m[giving] = self.lower[giving] + kept * added
        return m

    def snap(self, x: Array, tolerance: float) -> Array:
        """Move onto each bound and quota that is within a relative tolerance."""
        m = np.where(self.size(x) >= self.size(self.upper) * (1 - tolerance), self.upper, x)
        m = np.where(self.size(x) <= self.size(self.lower) * (1 + tolerance), self.lower, m)
        free = (m > self.lower) & (m < self.upper)
        for quota in self.quotas:
            spare = quota.total - m[quota.members].sum()
            added = (m - self.lower) * (free & quota.members)
            if abs(spare) < tolerance * self.size(m)[free & quota.members].sum():
                m += spare * added / added.sum()
                free &= ~quota.members
        return self.repair(m)

    def violation(self, x: Array) -> float:
        """The largest relative excess over any limit; zero for a feasible point."""
        m = self.size(x)
        excess = [
            (x[quota.members].sum() - quota.total) / (quota.total or m.max())
            for quota in self.quotas
        ]
        below, above = 1 - m / self.size(self.lower), m / self.size(self.upper) - 1
        return float(max(0.0, below.max(), above.max(), *excess))


def _level(root: Array, lower: Array, upper: Array, total: float) -> Array:
    """clip(t·root, lower, upper) with the t at which it sums to `total`."""
    spare = total - lower.sum()
    wet = (root > 0) & (upper > lower)
    if spare <= 0 or not wet.any():
        return lower
    upper = np.minimum(upper, lower + spare)
    # The sum is piecewise linear in t, with a corner where a site meets either bound.
    corners = np.sort(np.concatenate([lower[wet], upper[wet]]) / np.tile(root[wet], 2))
    low, high = 0, len(corners) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if np.clip(corners[middle] * root, lower, upper).sum() > total:
            high = middle
        else:
            low = middle
    below, above = (np.clip(corners[k] * root, lower, upper) for k in (low, high))
    rise = (above - below).sum()
    return below + (above - below) * (min((total - below.sum()) / rise, 1.0) if rise > 0 else 0.0)
