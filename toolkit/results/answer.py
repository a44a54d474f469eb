"""A verdict in the terms of its problem."""

from dataclasses import dataclass, field
from typing import Any

from ...models.basics.lazy import lazy
from ...solvers.check.verdict import Verdict
from .scored import Scored, Stated


@dataclass(frozen=True, eq=False, repr=False)
class Answer(Scored[Stated], Verdict):
    """A scored allocation with the account of the solve that found it. See `Solution`."""

    seed: int
    build_time: float
    least_price: float | None = field(default=None, kw_only=True)
    # The nonlinear runs, where they were asked for and could be made.
    verification: Any = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        decision = self.problem._decision
        what = "devices" if self.problem.devices else "inertia added"
        return (
            f"Solution({self.status}, cost {self.cost:.7g}, {what} at "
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
        return self._cost_at(self.relaxed.amounts) if self.relaxed else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before acting on this. Reading it runs the checks that it draws on."""
        nonlinear = self.verification.warnings if self.verification else ()
        return self.findings + nonlinear + super().warnings
