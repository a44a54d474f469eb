"""An allocation with its cost: all that tables, plots and reports need, whoever chose it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from ...models.basics import checks
from ...models.basics.checks import Array, Label
from ...models.basics.errors import UnstableError
from ...models.basics.lazy import lazy
from ...models.limits.region import Limits
from ...models.measure import Measure
from ...solvers.threads import blas_threads
from ...solvers.workers import Workers
from ..statement import Statement
from ..studies.classical import ClassicalCheck, classical_check
from ..studies.compliance import Compliance
from ..studies.crosscheck import CrossCheck, cross_check
from ..studies.gridcode import assess
from .summary import by_bus

if TYPE_CHECKING:
    import pandas as pd

Stated = TypeVar("Stated", bound=Statement, covariant=True)

# An entry or a quota this close to its limit, relatively, is said to be at it.
_BINDING = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Scored(Generic[Stated]):
    """`amounts` is x, `mix` weighs the outputs of `_measure`, and `_limits` are those in force.

    `Solution` documents the rest.
    """

    problem: Stated
    amounts: Array
    cost: float
    mix: Array
    value_after: Array
    _measure: Measure
    _limits: Limits
    # Whether to try another model (None: if that is quick), and the `Workers` for events.
    _check: bool | None = field(default=None, kw_only=True)
    _workers: tuple[int | None, str | None] = field(default=(None, None), kw_only=True)

    @property
    def inertia(self) -> Array:
        return self.problem.grid.inertia if self.problem.devices else self.amounts

    @property
    def added(self) -> Array:
        """The inertia added at each site, or with devices the MVA of each candidate."""
        return self.amounts - self.problem._decision.base

    @property
    def mva(self) -> "pd.Series":
        """The rating of all devices at each candidate bus. Without devices it is empty."""
        return by_bus(self.problem._decision.buses if self.problem.devices else (), self.amounts)

    @property
    def price(self) -> float:
        """What the devices cost to buy; for inertia, the amount added."""
        return float(self.problem._decision.price @ self.added)

    @property
    def sites(self) -> list[Label]:
        """The buses that get anything."""
        return [self.problem._decision.buses[i] for i in self.problem._placement.used(self.amounts)]

    @property
    def disturbance(self) -> Array:
        return checks.frozen(self.problem._strengths(self.mix))

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was assumed for the user."""
        return self.problem.assumptions

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before acting on this. Reading it runs the checks that it draws on."""
        found = [*self.problem._warnings, *self.crosscheck.warnings]
        found += self.compliance.warnings if self.compliance else ()
        if self.classical is not None and not self.classical.carries_over:
            found.append(self.classical.summary)
        return tuple(found)

    def _cost_at(self, x: Array) -> float:
        with blas_threads(self.problem._placement.order):
            return self.problem._placement.aggregate.value(self._measure.values(x))

    @lazy
    def base_cost(self) -> float:
        """The cost with nothing added."""
        if self._measure.own:
            return self.problem._untouched[0]
        return self._cost_at(self.problem._decision.base)

    @lazy
    def value_before(self) -> Array:
        """The fall in cost per unit added at each site or candidate, with nothing added yet."""
        if self._measure.own:
            return checks.frozen(-self.problem._untouched[1])
        placement = self.problem._placement
        with blas_threads(placement.order):
            mix = placement.aggregate.maximise(self._measure.values(placement.decision.base))[0]
            return checks.frozen(-self._measure.gradient(placement.decision.base, mix))

    @lazy
    def rules(self) -> dict[str, Array]:
        """The problem's `rules()`. Where it sets no amount, devices are spread as far as these."""
        return self.problem._rules(self.added.sum() if self.problem.devices else None)

    @lazy
    def rule_costs(self) -> dict[str, float | None]:
        """The cost of each of the problem's `rules()`; None where it is unstable."""
        costs: dict[str, float | None] = {}
        for name, x in self.rules.items():
            try:
                costs[name] = self._cost_at(x)
            except UnstableError:
                costs[name] = None
        return costs

    @lazy
    def classical(self) -> ClassicalCheck | None:
        """For a lossless grid from a file, the cost `before` and `after` on the classical network,
        whether the gain `carries_over`, and a `summary`. Otherwise None."""
        if not self._measure.own or not self.problem._is_papers():
            return None
        return classical_check(self.problem, self.inertia, self.base_cost, self.cost)

    @lazy
    def crosscheck(self) -> CrossCheck:
        """The allocation on the most faithful model at hand, with a `summary` and `warnings`."""
        return cross_check(self, self._check)

    @lazy
    def compliance(self) -> Compliance | None:
        """Every event of the problem's grid code, run afresh outside the solver."""
        return self._assessed(self.amounts)

    @lazy
    def compliance_before(self) -> Compliance | None:
        """The same events with nothing added."""
        return self._assessed(self.problem._decision.base) if self.added.any() else self.compliance

    def _assessed(self, x: Array) -> Compliance | None:
        problem = self.problem
        if problem.code is None:
            return None
        allocations = [(problem._decision, x)] * len(problem.grids)
        with Workers(*self._workers) as workers:
            return assess(problem.code, problem.grids, allocations, workers)

    @lazy
    def binding(self) -> tuple[str, ...]:
        """Which limit holds each site or candidate where it is: empty if none does."""
        problem, x, limits = self.problem, self.amounts, self._limits
        base, near = problem._decision.base, _BINDING * limits.size(x)
        names = np.full(len(x), "", object)
        step = (problem.device_size or 0.0) * (1 - _BINDING)
        for quota in reversed(limits.quotas):
            if x[quota.members].sum() + step >= quota.total * (1 - _BINDING):
                names[quota.members & (x > base + near)] = quota.name
        names[x + step + near >= limits.upper] = "cap"
        names[(problem.lower > base) & (x - step < problem.lower + near)] = "RoCoF"
        if (eligible := problem._arguments["eligible"]) is not None:
            allowed = [i for bus in eligible for i in problem._decision.entries(bus)]
            names[np.delete(np.arange(len(x)), allowed)] = "not eligible"
        return tuple(names)


def score(problem: Statement, allocation: Any, check: bool | None = None) -> Scored[Any]:
    """Score an allocation that the user chose."""
    x, placement = problem._x(allocation), problem._placement
    cost, gradient = problem.cost_and_gradient(x)
    value = checks.frozen(-gradient)
    return Scored(
        problem,
        x,
        cost,
        problem._mix(x),
        value,
        placement.cost.fresh(),
        placement.limits,
        _check=check,
    )
