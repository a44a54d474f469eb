"""Where local solves begin: water filling, noise on it, and jumps from the best point so far."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...models.basics.checks import Array
from ...models.limits.region import Limits, Mask
from ...models.placement import Placement

# On a larger grid, a start drawn from anywhere is far from any good point.
_SCATTERED_SITES = 80
# A site is sent to a bound only if that changes the logarithm of its size by more than this.
_FLIP = 0.1


def finite(limits: Limits) -> Limits:
    """These limits, with a cap of ten times the least size wherever there is no limit at all."""
    far = limits.lower + 9 * limits.size(limits.lower)
    return replace(limits, upper=np.where(np.isinf(limits.reach), far, limits.upper))


class Starts:
    """The starts of one problem within one set of limits."""

    def __init__(self, placement: Placement, limits: Limits) -> None:
        self.limits = finite(placement.likely(limits))
        self._weights, self._price = placement.leading, placement.sparsity
        self._movable = np.flatnonzero(self.limits.reach > self.limits.lower)
        self._twins = placement.decision.twins()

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

    def spread(self, count: int, rng: np.random.Generator) -> Array:
        """Starts for descents, as rows: at vertices, on faces, inside, and near water filling."""
        shape = count, len(self._weights)
        share, level = rng.random(shape), rng.random((count, 1))
        kind = np.arange(count)[:, None] % 4
        share = np.select(
            [kind == 0, kind == 1, kind == 2],
            [share < level, 2 * share + 1.4 * level - 1.5, share * (rng.random(shape) < level)],
            share,
        )
        wanted = self._between(share)
        points = nearest(self.limits, wanted, wanted - self.limits.lower)
        # The more sites there are, the less likely is a point from anywhere to be any good.
        for row in np.flatnonzero(rng.random(count) < self._movable.size / _SCATTERED_SITES):
            points[row] = self.draw(0, rng, None)
        return points

    def hops(self, bases: Array, rng: np.random.Generator) -> Array:
        """Each row with one to three sites sent far from where they are. The others make room."""
        lower, reach = map(self.limits.size, (self.limits.lower, self.limits.reach))
        at = np.log(self.limits.size(bases) / lower) / np.log(reach / lower).clip(1e-300)
        # Going round the range, and beyond it at both ends, lands on a bound now and then.
        far = self._between((at + rng.uniform(0.25, 0.75, bases.shape)) % 1 * 1.4 - 0.2)
        moved = np.zeros(bases.shape, bool)
        for row in moved:
            row[rng.permutation(self._movable)[: rng.choice([1, 2, 2, 3])]] = True
        return self._making_room(np.where(moved, far, bases), moved)

    def flips(self, x: Array, rng: np.random.Generator) -> Iterator[Array]:
        """x with twins trading what is added to them, then with each site sent to each bound.

        Two optima often differ in one site alone, which is on either side of a resonance, or in
        which of two neighbours is the heavier.
        """
        bounds = np.array([self.limits.lower, self.limits.reach])
        for i, j in self._twins:
            traded = x.copy()
            traded[[i, j]] = bounds[0, [i, j]] + (x - bounds[0])[[j, i]]
            if self._far(traded := traded.clip(*bounds), x).sum() == 2:
                yield self._making_room(traded[None], traded != x)[0]
        away = self._far(bounds, x)
        for side, site in rng.permutation(np.argwhere(away)):
            moved = np.arange(len(x))[None] == site
            yield self._making_room(np.where(moved, bounds[side], x), moved)[0]

    def _far(self, points: Array, x: Array) -> Mask:
        return np.abs(np.log(self.limits.size(points) / self.limits.size(x))) > _FLIP

    def _making_room(self, wanted: Array, moved: Mask) -> Array:
        give = (wanted - self.limits.lower) * np.where(moved, 0.01, 1.0)
        return nearest(self.limits, wanted, give)

    def _between(self, share: Array) -> Array:
        """Each entry at a share of its range, on a logarithmic scale."""
        lower, reach = map(self.limits.size, (self.limits.lower, self.limits.reach))
        return self.limits.lower + lower * ((reach / lower) ** share.clip(0, 1) - 1)


def nearest(limits: Limits, wanted: Array, give: Array) -> Array:
    """For each row, the x within the limits that minimises Σ (xᵢ − wantedᵢ)²/giveᵢ.

    It is clip(wanted − λ·give), with the λ at which a quota is met. A quota caps those after it.
    """
    points = np.clip(wanted, limits.lower, limits.upper)
    for quota in limits.quotas:
        over = np.flatnonzero(points[:, quota.members].sum(axis=1) > quota.total)
        inside = np.flatnonzero(quota.members & (limits.upper > limits.lower))
        if not (over.size and inside.size):
            continue
        block, lower = np.ix_(over, inside), limits.lower[inside]
        aim, upper, rate = wanted[block], points[block], give[block].clip(1e-100)
        spare = quota.total - limits.lower[quota.members].sum()
        # The sum is piecewise linear in λ, with a corner where an entry meets either bound.
        corners = np.sort(np.hstack([(aim - upper) / rate, (aim - lower) / rate]))
        trials = aim[:, None] - corners[..., None] * rate[:, None]
        added = (np.clip(trials, lower, upper[:, None]) - lower).sum(axis=2)
        level = [np.interp(-spare, -sums, at) for sums, at in zip(added, corners, strict=True)]
        points[block] = np.clip(aim - np.array(level)[:, None] * rate, lower, upper)
    return points
