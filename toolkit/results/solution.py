"""The checked answer to a problem: an evaluation, with the account of the search."""

from dataclasses import dataclass
from typing import Any

from ...models.basics.checks import Array
from ...models.basics.lazy import lazy
from ..solving.optimum import Optimum
from . import tables
from .alternatives import Alternatives, alternatives
from .evaluation import Evaluation, Stated

# Over more candidates than this, the H2 index of a spread would take longer than a least price did.
_MOST_SPREAD = 300
_SEARCH = (
    "message solver gap continuous_cost residual violation seed starts starts_at_best iterations "
    "evaluations build_time solve_time check_time rocof_price"
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Evaluation[Stated], Optimum):
    """An allocation, with its cost and feasibility recomputed outside the solver.

    - `inertia`: in site order and model units, existing inertia included. With devices it stays
      the machines' own, and `mva` is a Series by bus. `added`: what is new, by site or candidate.
      `damping`: each site's, with what a `damping_budget` has placed.
    - `price`: of the devices, or the amount of inertia added. `least_price`: with a code and no
      budget, the least that was found to meet it. `compliance`: every event, run afresh.
    - `cost`: the squared H2 norm (the worst case, for a robust problem). `objective`: with the
      penalty and any terms of the user's. `lower_bound`: proved, on the objective, or None.
      `gap`: the share of the objective by which it lies below. They are computed when first read.
    - `status`: "optimal" (proved), "locally_optimal" or "stopped". `message` says why.
    - `residual`: the first-order residual, or None where there is no derivative to measure it by.
      `violation`: the largest relative excess over a limit. `false_claim`: what was wrong, if the
      solver ever reported a success that the check refuted.
    - `disturbance`: the v in force; for a robust problem, the worst.
    - `value_after`: the fall in cost per unit of inertia added at each site.
    - `prices`: the fall in the objective per unit by which each limit is eased, a code's
      "nadir", "rocof" and "damping" among them. `rocof_price`: the same per Hz/s of a `RocofLimit`.
      They are slopes, which hold for small changes and the chosen sites. With whole devices,
      they are those of the continuous answer.
    - `starts`, `starts_at_best`: local solves on the answer's sites, and those that reached the
      best point. `iterations` and `evaluations` are summed over every solve.
    - `build_time`, `solve_time`, `check_time`: in seconds. `problem`, `solver`, `seed`: as used.
    """

    def __repr__(self) -> str:
        decision = self.problem.decision
        return (
            f"Solution({self.status}, cost {self.cost:.7g}, {decision.what} added at "
            f"{len(self.sites)} of {len(set(decision.buses))} sites, by {self.solver})"
        )

    @property
    def rocof_price(self) -> float | None:
        rocof = self.problem.rocof
        return float(self.floor_prices @ self.problem.lower / rocof.limit) if rocof else None

    @property
    def budget_price(self) -> float:
        """The marginal value of the budget: the fall in the objective per unit more of it."""
        return self.prices.get("budget", 0.0)

    @lazy
    def continuous_cost(self) -> float | None:
        """With whole devices, the cost of the best allocation in any amounts. Otherwise None."""
        return self.cost_at(self.relaxed.amounts) if self.relaxed else None

    @lazy
    def rules(self) -> dict[str, Array]:
        """The problem's `rules()`. Where a good answer is sparse, a spread of as much instead."""
        if (
            self.least_price is not None
            and len(self.amounts) > _MOST_SPREAD
            and self.problem.placement.dear
        ):
            return {}
        return self.problem.rules_for(self.added.sum() if self.problem.decision.sparse else None)

    @lazy
    def alternatives(self) -> Alternatives | None:
        """For a least price: that of an `even` spread, of a `single` `bus`, and if `tuned`."""
        table = self.compliance
        if not (self.least_price and table and any(o.survives for _, o in table.critical())):
            return None
        return alternatives(self)

    @property
    def objective_scale(self) -> float:
        """From `objective` to the figure in tables: a price is an amount, which has their unit."""
        return 1.0 if self.least_price is None else self.problem.decision.unit_scale

    def columns(self) -> dict[str, list[Any]]:
        return tables.headed(self.rows(), self.problem.decision.unit)

    def _standing(self) -> tables.Row:
        return {"status": self.status}

    def _account(self) -> tables.Row:
        """The price of a code's limit is per unit of that limit, and the others per `unit`."""
        code, scale = self.problem.code, self.objective_scale
        per = dict.fromkeys([*(code.limits if code else ()), *self.problem.placement.unscaled], 1.0)
        unit = self.problem.decision.unit_scale
        prices = {name: rate * scale / per.get(name, unit) for name, rate in self.prices.items()}
        amounts = {
            name: getattr(self, name) for name in ("objective", "lower_bound", "least_price")
        }
        return {
            **{name: getattr(self, name) for name in _SEARCH.split()},
            **{name: None if value is None else value * scale for name, value in amounts.items()},
            "budget_price": prices.get("budget", 0.0),
            "prices": prices,
            "alternatives": self.alternatives and self.alternatives.row(scale),
        }
