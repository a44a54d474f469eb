"""A verdict in the terms of its problem: all that tables, plots and reports are made from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from ..models.basics import checks
from ..models.basics.checks import Array, Label
from ..models.basics.errors import UnstableError
from ..models.limits.region import Limits
from ..models.measure import Measure
from ..solvers.check.verdict import Verdict
from ..solvers.threads import blas_threads
from .statement import Statement
from .studies.crosscheck import ClassicalCheck, classical_check

Stated = TypeVar("Stated", bound=Statement, covariant=True)

# A site or a quota this close to its limit, relatively, is said to be at it.
_BINDING = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Answer(Verdict, Generic[Stated]):
    """`Solution` documents the fields. `_limits` are those that the user's edits left standing."""

    problem: Stated
    seed: int
    build_time: float
    _measure: Measure
    _limits: Limits

    def __repr__(self) -> str:
        return (
            f"Solution({self.status}, cost {self.cost:.7g}, inertia added at {len(self.sites)} of "
            f"{len(self.inertia)} sites, by {self.solver})"
        )

    @cached_property
    def inertia(self) -> Array:
        return checks.frozen(self.run.amounts)

    @property
    def disturbance(self) -> Array:
        return checks.frozen(self.mix @ self.problem._disturbances.patterns)

    @property
    def rocof_price(self) -> float | None:
        rocof = self.problem.rocof
        return float(self.floor_prices @ self.problem.lower / rocof.limit) if rocof else None

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.problem._warnings + self.findings

    @property
    def added(self) -> Array:
        """The inertia added at each site."""
        return self.inertia - self.problem.grid.inertia

    @property
    def sites(self) -> list[Label]:
        """The buses that get inertia."""
        return [self.problem.grid.labels[i] for i in self.problem._placement.used(self.inertia)]

    @property
    def budget_price(self) -> float:
        """The marginal value of the budget: the fall in the objective per unit more of it."""
        return self.prices.get("budget", 0.0)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was assumed for the user."""
        return self.problem.assumptions

    def _cost_at(self, inertia: Array) -> float:
        with blas_threads(self.problem._placement.order):
            return self.problem._placement.aggregate.value(self._measure.values(inertia))

    @cached_property
    def base_cost(self) -> float:
        """The cost with nothing added."""
        return self._cost_at(self.problem.grid.inertia)

    @cached_property
    def rule_costs(self) -> dict[str, float | None]:
        """The cost of each of the problem's feasible `rules()`; None where it is unstable."""
        costs: dict[str, float | None] = {}
        for name, inertia in self.problem.rules().items():
            try:
                costs[name] = self._cost_at(inertia)
            except UnstableError:
                costs[name] = None
        return costs

    @cached_property
    def value_before(self) -> Array:
        """The fall in cost per unit of inertia added at each site, with nothing added yet."""
        placement = self.problem._placement
        with blas_threads(placement.order):
            mix = placement.aggregate.maximise(self._measure.values(placement.decision.base))[0]
            return checks.frozen(-self._measure.gradient(placement.decision.base, mix))

    @cached_property
    def continuous_cost(self) -> float | None:
        """With whole devices, the cost of the best allocation in any amounts. Otherwise None."""
        return self._cost_at(self.relaxed.amounts) if self.relaxed else None

    @cached_property
    def classical(self) -> ClassicalCheck | None:
        """The cost before and after on the classical model, for a lossless grid from a file."""
        if not self._measure.own:
            return None
        return classical_check(self.problem, self.inertia, self.base_cost, self.cost)

    @cached_property
    def binding(self) -> tuple[str, ...]:
        """Which limit holds each site where it is: empty if none does."""
        problem, m = self.problem, self.inertia
        existing = problem.grid.inertia
        names = np.full(len(m), "", object)
        step = problem.device_size or 0.0
        for quota in reversed(self._limits.quotas):
            if m[quota.members].sum() + step * (1 - _BINDING) >= quota.total * (1 - _BINDING):
                names[quota.members & (m > existing * (1 + _BINDING))] = quota.name
        names[m + step * (1 - _BINDING) >= self._limits.upper * (1 - _BINDING)] = "cap"
        floor = (problem.lower > existing) & (m - step < problem.lower * (1 + _BINDING))
        names[floor] = "RoCoF"
        if (eligible := problem._arguments["eligible"]) is not None:
            barred = np.delete(np.arange(len(m)), [problem.grid.index(bus) for bus in eligible])
            names[barred] = "not eligible"
        return tuple(names)
