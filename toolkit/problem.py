"""The one interface to every problem: its cost, its bounds and its solution."""

import time
from collections.abc import Mapping
from typing import Any, Self

from ..models.basics.errors import unknown
from ..solvers.callbacks import Callbacks
from ..solvers.protocol import Solver
from ..solvers.registry import find_solver, formulation_of
from .formulation import FORMULATIONS
from .solution import Solution
from .statement import Statement


class Problem(Statement):
    """Minimise the squared H2 norm of a grid over its inertia. All amounts are in model units.

    - `disturbance`: "uniform", "rating", "bus:4", an array, {label: v}, or a `WorstCase`. The
      default is "rating" where the grid has ratings, else "uniform".
    - `metric`: a name or a `Metric`.
    - `budget`: the total inertia, existing inertia included. `area_budgets`: the same per area.
    - `upper`: the cap on each site's total: a number, an array, or {label: cap}.
    - `eligible`: the only buses that may get inertia.
    - `sparsity`: γ, the price of a unit of added inertia.
    - `max_sites`, `device_size`: add at no more sites than this, and in whole devices of this size.
    - `rocof`: a `RocofLimit`.
    - `kernel`: the Lyapunov back end: "auto", "schur", "modal" or the paper's "algorithm1".
    """

    def formulate(self, kind: str = "pyomo", *, callbacks: Callbacks | None = None) -> Any:
        """The live "pyomo" model or "cvxpy" program, to edit and then `solve`."""
        if not isinstance(kind, str) or kind not in FORMULATIONS:
            raise unknown("formulation", kind, FORMULATIONS)
        return FORMULATIONS[kind](self, callbacks)

    def solve(
        self,
        solver: str | Solver = "auto",
        starts: int | None = None,
        seed: int = 0,
        time_limit: float | None = None,
        callbacks: Callbacks | None = None,
        *,
        start: Any = None,
        options: Mapping[str, Any] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> Solution[Self]:
        """Find the best allocation, and check it.

        - `solver`: "auto" takes CVXPY for the exact cases and IPOPT for the rest.
        - `starts`, `seed`: of the global search. The default number fits the grid's size.
        - `time_limit`: in seconds, for the whole solve.
        - `start`: an allocation or a `Solution` to begin from, or a list of them. With
          `starts=1` nothing else is tried.
        - `options`: passed to the solver.
        - `jobs`, `scheduler`: local processes (−1 for every core), or a Dask scheduler's address.
        """
        began = time.time()
        if isinstance(solver, str) and solver == "auto":
            kind = "cvxpy" if callbacks is None and self._is_exact() else "pyomo"
        else:
            kind = formulation_of(solver := find_solver(solver))
        formulation = self.formulate(kind, callbacks=callbacks)
        formulation._began = began
        solution: Solution[Self] = formulation.solve(
            solver,
            starts,
            seed,
            time_limit,
            start=start,
            options=options,
            jobs=jobs,
            scheduler=scheduler,
        )
        return solution
