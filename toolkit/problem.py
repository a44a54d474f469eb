"""The one interface to every problem: its cost, its bounds and its solution."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, Self

from ..models.basics import checks
from ..models.basics.errors import unknown
from ..solvers.callbacks import Callbacks
from ..solvers.protocol import Solver
from ..solvers.registry import find_solver, formulation_of
from ..solvers.search.multistart import progress
from .results.solution import Solution
from .solving.correction import designed
from .solving.formulation import FORMULATIONS
from .solving.optimum import Optimum, Settings
from .solving.planning import Planner
from .statement.data import ProblemData

log = logging.getLogger("gridinertia")


class Problem(ProblemData):
    """Minimise the squared H2 norm of a grid over its inertia, or over the MVA of `devices`.

    Inertia is in the model's units. With devices, every amount is in MVA added.

    - `grid`: a `Grid`, or a list of cases of one system. The cost is then their mean.
    - `devices`: a `GridForming`, or a list of kinds.
    - `code`: a `GridCode` to meet in every grid. With no budget, the price is minimised, and
      any `sparsity` is added to it.
    - `disturbance`: "uniform", "rating", "loads", "bus:4", an array, {bus: v}, or a `WorstCase`.
      The default is "loads" with devices, else "rating" where there are ratings, else "uniform".
    - `metric`: a name or a `Metric`. With devices the default is "kinetic".
    - `add`: the budget as the command line takes it: "30%", "5000 MWs", "300 MVA", or a number in
      the unit of the tables. A share is of the existing inertia, or for devices of the load.
    - `budget`: the total inertia, existing inertia included. `area_budgets`: the same per area.
    - `upper`: the cap on each site's total: a number, an array, or {label: cap}.
    - `eligible`: the only buses that may get inertia.
    - `sparsity`: γ, the price of a unit of added inertia.
    - `max_sites`, `device_size`: add at no more sites than this, and in whole devices of this size.
    - `rocof`: a `RocofLimit`.
    - `kernel`: the Lyapunov back end: "auto", "schur", "modal", "quadrature", or the paper's
      "algorithm1".

    A limit below what exists raises `InfeasibleError`, which says by how much. More inertia can
    raise the cost, so part of a budget may stay unspent.
    """

    def formulate(self, kind: str = "pyomo", *, callbacks: Callbacks | None = None) -> Any:
        """A `PyomoFormulation`, or for "cvxpy" a `CvxpyFormulation`, to edit and then `solve`."""
        if not isinstance(kind, str) or kind not in FORMULATIONS:
            raise unknown("formulation", kind, FORMULATIONS)
        return FORMULATIONS[kind](self, callbacks, self.placement, self._solution)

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
        gap: float | None = None,
        margin: float = 0.01,
        verify: bool = False,
        check: bool | None = None,
        verbose: bool = False,
    ) -> Solution[Self]:
        """Find the best allocation, and check it.

        - `solver`: "auto" takes CVXPY for the exact cases and IPOPT for the rest. See
          `solver_names`, or give a `Solver` of your own.
        - `callbacks`: a `Callbacks`, in place of our H2 cost.
        - `starts`, `seed`: of the global search. The default number fits the grid's size.
        - `time_limit`: in seconds, for the whole solve. A step that is under way is finished first.
        - `start`: an allocation or a `Solution` to begin from, the path of a saved one, or a list
          of them. With `starts=1` nothing else is tried.
        - `options`: for each start, under the solver's own names, so name the solver too. An
          unknown one is an error. Tolerances refer to a program whose objective is near 1.
        - `jobs`, `scheduler`: local processes (−1 for every core), or a Dask scheduler's address.
        - `gap`: stop once no allocation can be better by more than this share, and on a small grid
          branch until that is proved. 0 searches fully. Above 160 sites the default is 0.001,
          unless `starts` is given.
        - `margin`: with a code and no budget, the share above the least price that may be spent on
          a lower cost.
        - `verify`: run each event in ANDES's nonlinear simulation, and design to those runs.
        - `check`: False skips the check on a more faithful model, and True runs it however large
          the grid. It runs when `crosscheck` or `warnings` is first read.
        - `verbose`: show progress on standard error.
        """
        settings = Settings(
            solver, starts, seed, time_limit, start, options, jobs, scheduler, gap, check
        )
        margin = checks.number("The margin", margin)
        with _showing_progress() if verbose else nullcontext():
            planner = Planner(self, callbacks, settings, margin)
            ceilings = self.placement.ceilings
            found = planner.plan(ceilings) if ceilings else self._search(settings, callbacks)
            return self._solution(designed(found, planner) if verify else found)

    def _solution(self, optimum: Optimum) -> Solution[Self]:
        """Log what the solve found to warn of. The checks that take longer wait until read."""
        for warning in self.warnings + optimum.findings:
            log.warning(warning)
        return Solution(problem=self, **vars(optimum))

    def _search(self, settings: Settings, callbacks: Callbacks | None) -> Optimum:
        solver = settings.solver
        if isinstance(solver, str) and solver == "auto":
            kind = "cvxpy" if callbacks is None and self.is_exact() else "pyomo"
        else:
            kind = formulation_of(find_solver(solver))
        return FORMULATIONS[kind](self, callbacks, self.placement).search(settings)


@contextmanager
def _showing_progress() -> Iterator[None]:
    handler, level = logging.StreamHandler(), progress.level
    progress.addHandler(handler)
    progress.setLevel(logging.INFO)
    try:
        yield
    finally:
        progress.removeHandler(handler)
        progress.setLevel(level)
