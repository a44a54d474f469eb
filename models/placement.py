"""One placement problem, checked: the statement that every solver works from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .aggregate import Aggregate, Ceilings
from .basics.checks import Array
from .basics.errors import UnstableError
from .decisions.decision import Decision
from .limits.constraints import Constraints
from .limits.region import FEASIBLE, Limits
from .measure import Measure


@dataclass(frozen=True, eq=False)
class Placement:
    """Minimise the aggregate of the cost's outputs, plus sparsity·Σ(x − base), within the limits.

    With a `price` for each entry, price·(x − base) is minimised in the cost's place.
    `spending` limits the same sum, at the decision's own `tariff`.
    `order` says how dear an evaluation is: the sites of a swing model with as many states.
    `rough` says that another solve will start from the answer, so a dear search may stop early.
    """

    decision: Decision
    cost: Measure
    aggregate: Aggregate
    limits: Limits
    sparsity: float = 0.0
    max_sites: int | None = None
    device_size: float | None = None
    order: int = 1
    ceilings: Ceilings | None = None
    price: Array | None = None
    spending: float | None = None
    constraints: Constraints | None = None
    rough: bool = False

    @property
    def unscaled(self) -> list[str]:
        """The names of the limits that are not in the unit of what is placed, the code's apart."""
        quotas = [quota.name for quota in self.limits.quotas if quota.kind != "budget"]
        return [*quotas, *(self.constraints.names if self.constraints else ())]

    @property
    def dear(self) -> bool:
        """Whether an evaluation takes nonlinear runs, so that a search must make do with few."""
        return self.cost.dear or bool(self.ceilings and self.ceilings.measure.dear)

    @cached_property
    def unit_price(self) -> Array:
        """The slope of the objective's linear part."""
        return self.sparsity + (np.zeros(len(self.site_of)) if self.price is None else self.price)

    @cached_property
    def idle(self) -> Array:
        """The outputs under the ceilings, with the least that may be added."""
        return (
            self.ceilings.measure.fresh().values(self.limits.lower)
            if self.ceilings
            else np.zeros(0)
        )

    @cached_property
    def _mending(self) -> tuple[float, Array]:
        """The worst excess over a ceiling there, and the fall in the worst few for its price."""
        if self.ceilings is None:
            return 0.0, np.zeros(len(self.site_of))
        try:
            excess = self.ceilings.excess(self.idle)
        except UnstableError:
            return 1.0, 1 / (self.limits.size(self.limits.lower) * self._dearness)
        rows = np.argsort(-excess, kind="stable")[: np.clip((excess > 0).sum(), 1, 4)]
        slopes = self.ceilings.measure.fresh().jacobian(self.limits.lower, rows)
        fall = -(slopes / np.abs(self.ceilings.most[rows, None])).mean(axis=0)
        return float(excess.max()), fall / self._dearness

    @cached_property
    def _dearness(self) -> Array:
        return self.unit_price.clip(1e-6 * self.unit_price.max() or 1.0)

    def likely(self, limits: Limits) -> Limits:
        """Where to look for starts: for the least price, within twice its first-order estimate."""
        if self.spending is not None:
            return limits.within(self.spending / self.decision.tariff.max())
        if self.price is None:
            return limits
        excess, fall = self._mending
        open_ = (limits.upper > limits.lower) & (fall > 0)
        needs = excess / (fall * self._dearness)[open_]
        spare = min(2 * needs.min(initial=np.inf), 20 * limits.size(limits.lower).max())
        return limits.within(max(spare, 0.0))

    @cached_property
    def leading(self) -> Array:
        """The w of a model Σ wᵢ/(xᵢ + offsetᵢ) of the cost: known, or from its first slopes."""
        if self.price is not None:
            return self._mending[1] * self.limits.size(self.limits.lower) ** 2
        if (known := self.cost.leading()) is not None:
            return known
        try:
            return self.fitted(self.cost.fresh(), self.limits.lower)
        except UnstableError:
            return self.limits.size(self.limits.lower) ** 2

    def fitted(self, cost: Measure, x: Array) -> Array:
        """The w with which that model has the cost's gradient at x."""
        mix = self.aggregate.leading_mix(cost.values(x))
        return -cost.gradient(x, mix) * self.limits.size(x) ** 2

    @cached_property
    def site_of(self) -> NDArray[np.intp]:
        """For each entry of x, the first entry at its bus, which stands for that site."""
        first: dict[object, int] = {}
        return np.array([first.setdefault(bus, i) for i, bus in enumerate(self.decision.buses)])

    def penalty(self, x: Array) -> float:
        """The ℓ1 penalty on what is added."""
        return self.sparsity * float((x - self.decision.base).sum())

    def objective(self, x: Array, cost: float) -> float:
        """What is minimised, at a point with this cost. A price is the user's, not the tariff."""
        spent = float(self.decision.price @ (x - self.decision.base))
        return (cost if self.price is None else spent) + self.penalty(x)

    def used(self, x: Array) -> list[int]:
        """The sites at which something is added."""
        base = self.decision.base
        return np.unique(self.site_of[x - base > FEASIBLE * self.limits.size(base)]).tolist()

    def too_many_sites(self, x: Array) -> bool:
        """Whether more sites are used than may be."""
        return self.max_sites is not None and len(self.used(x)) > self.max_sites

    def split_devices(self, x: Array) -> list[int]:
        """The entries whose addition is no whole number of devices."""
        if self.device_size is None:
            return []
        count = (x - self.decision.base) / self.device_size
        off = np.abs(count - count.round()) * self.device_size
        return np.flatnonzero(off > FEASIBLE * self.limits.size(x)).tolist()

    def admits(self, x: Array) -> bool:
        """Whether the limits on the number of sites and on whole devices are met."""
        return not (self.too_many_sites(x) or self.split_devices(x))

    def with_devices(self, counts: Array) -> Array:
        """The x with so many devices at each entry."""
        return self.decision.base + (self.device_size or 0.0) * counts

    def device_range(self, limits: Limits) -> tuple[Array, Array]:
        """The fewest and the most whole devices that each entry can take within these limits."""
        size, base = self.device_size or 1.0, self.decision.base
        fewest = np.ceil((limits.lower * (1 - FEASIBLE / 10) - base).clip(0) / size)
        return fewest, np.floor((limits.reach * (1 + FEASIBLE / 10) - base) / size)
