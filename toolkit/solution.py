"""The checked answer to a problem, whichever solver found it."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..models.basics import checks
from ..models.basics.checks import Array, Label
from ..models.basics.errors import UnstableError, unknown
from ..models.limits.region import Limits
from ..solvers.backend import Backend
from ..solvers.driver import Outcome
from ..solvers.oracle import Oracle
from ..solvers.threads import blas_threads
from .studies.crosscheck import ClassicalCheck, classical_check

if TYPE_CHECKING:
    import pandas as pd

    from .problem import Problem

# A site or a quota this close to its limit, relatively, is said to be at it.
_BINDING = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """An allocation, with its cost and feasibility recomputed outside the solver.

    - `inertia`: in site order and model units, existing inertia included.
    - `cost`: the squared H2 norm (the worst case, for a robust problem). `objective`: with the
      penalty and any terms of the user's. `lower_bound`: proved, on the objective, or None.
    - `status`: "optimal" (proved), "locally_optimal" or "stopped". `message` says why.
    - `residual`: the first-order residual, or None where there is no derivative to measure it by.
      `violation`: the largest relative excess over a limit. `false_claim`: what was wrong, if the
      solver ever reported a success that the check refuted.
    - `disturbance`: the v in force; for a robust problem, the worst.
    - `value_after`: the fall in cost per unit of inertia added at each site.
    - `prices`: the fall in the objective per unit by which each limit is eased. `rocof_price`: the
      same per Hz/s. With whole devices, they are those of the continuous answer.
    - `starts`, `starts_at_best`: local solves run, and those that reached the best point.
      `iterations` and `evaluations` are summed over all of them. Times are in seconds.
    """

    problem: "Problem"
    inertia: Array
    cost: float
    objective: float
    lower_bound: float | None
    status: str
    message: str
    solver: str
    residual: float | None
    violation: float
    false_claim: str | None
    disturbance: Array
    value_after: Array
    prices: dict[str, float]
    rocof_price: float | None
    seed: int
    starts: int
    starts_at_best: int
    iterations: int
    evaluations: int
    build_time: float
    solve_time: float
    check_time: float
    warnings: tuple[str, ...]
    _oracle: Oracle = field(kw_only=True)
    _limits: Limits = field(kw_only=True)
    _continuous: Array | None = field(kw_only=True)

    @classmethod
    def _of(
        cls,
        problem: "Problem",
        backend: Backend,
        outcome: Outcome,
        sense: float,
        seed: int,
        build_time: float,
    ) -> "Solution":
        verdict, rocof = outcome.verdict, problem.rocof
        return cls(
            problem=problem,
            inertia=checks.frozen(verdict.run.inertia),
            cost=verdict.cost,
            objective=sense * verdict.objective,
            lower_bound=verdict.lower_bound if sense > 0 else None,
            status=verdict.status,
            message=verdict.message,
            solver=backend.name,
            residual=verdict.residual,
            violation=verdict.violation,
            false_claim=verdict.false_claim,
            disturbance=checks.frozen(verdict.disturbance),
            value_after=checks.frozen(verdict.value_after),
            prices=verdict.prices.limits,
            rocof_price=float(verdict.prices.rocof @ problem.lower / rocof.limit)
            if rocof
            else None,
            seed=seed,
            starts=outcome.starts,
            starts_at_best=outcome.starts_at_best,
            iterations=outcome.iterations,
            evaluations=outcome.evaluations,
            build_time=build_time,
            solve_time=outcome.solve_time,
            check_time=outcome.check_time,
            warnings=verdict.warnings,
            _oracle=backend.oracle.fresh(),
            _limits=backend.limits,
            _continuous=outcome.continuous,
        )

    def __repr__(self) -> str:
        return (
            f"Solution({self.status}, cost {self.cost:.7g}, inertia added at {len(self.sites)} of "
            f"{len(self.inertia)} sites, by {self.solver})"
        )

    @property
    def added(self) -> Array:
        """The inertia added at each site."""
        return self.inertia - self.problem.grid.inertia

    @property
    def sites(self) -> list[Label]:
        """The buses that get inertia."""
        return [self.problem.grid.labels[i] for i in self._oracle.placement.used(self.inertia)]

    @property
    def budget_price(self) -> float:
        """The marginal value of the budget: the fall in the objective per unit more of it."""
        return self.prices.get("budget", 0.0)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was assumed for the user."""
        return self.problem.assumptions

    def _cost_at(self, inertia: Array) -> tuple[float, Array]:
        with blas_threads(len(inertia)):
            return self._oracle.worst(inertia)

    @cached_property
    def base_cost(self) -> float:
        """The cost with nothing added."""
        return self._cost_at(self.problem.grid.inertia)[0]

    @cached_property
    def rule_costs(self) -> dict[str, float | None]:
        """The cost of each of the problem's feasible `rules()`; None where it is unstable."""
        costs: dict[str, float | None] = {}
        for name, inertia in self.problem.rules().items():
            try:
                costs[name] = self._cost_at(inertia)[0]
            except UnstableError:
                costs[name] = None
        return costs

    @cached_property
    def value_before(self) -> Array:
        """The fall in cost per unit of inertia added at each site, with nothing added yet."""
        existing = self.problem.grid.inertia
        with blas_threads(len(existing)):
            return checks.frozen(-self._oracle.gradient(existing, self._cost_at(existing)[1]))

    @cached_property
    def continuous_cost(self) -> float | None:
        """With whole devices, the cost of the best allocation in any amounts. Otherwise None."""
        return None if self._continuous is None else self._cost_at(self._continuous)[0]

    @cached_property
    def classical(self) -> ClassicalCheck | None:
        """The cost before and after on the classical model, for a lossless grid from a file."""
        if not self._oracle.own:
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

    def to_pandas(self) -> "pd.DataFrame":
        """One row per site, indexed by bus, with amounts in the grid's unit."""
        import pandas as pd

        from .export import columns

        return pd.DataFrame(columns(self)).set_index("bus")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: plain values, with amounts in the grid's unit."""
        from .export import as_dict

        return as_dict(self)

    def plot(self, ax: Any = None, *, kind: str = "allocation") -> Any:
        """Draw the "allocation", or the "site-costs" of a disturbance at each bus, on axes."""
        from .plots import allocation as plots

        kinds = {"allocation": plots.plot_allocation, "site-costs": plots.plot_site_costs}
        if kind not in kinds:
            raise unknown("plot", kind, kinds)
        return kinds[kind](self, ax)

    def save(self, path: str | os.PathLike[str], *, command: str | None = None) -> None:
        """Write .json, .csv, a picture (.png, .svg, .pdf) or a report (.html), atomically."""
        from .export import save

        save(self, path, command)
