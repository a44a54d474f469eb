"""The one interface to every problem: its cost, its bounds and its solution."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, Self

from ..models.basics import checks
from ..models.basics.errors import unknown
from ..solvers.callbacks import Callbacks
from ..solvers.protocol import Solver
from ..solvers.search.multistart import progress
from .results.solution import Solution
from .solving.correction import designed
from .solving.formulation import FORMULATIONS
from .solving.optimum import Optimum, Settings
from .solving.planning import Planner
from .statement.compliance import HOLD
from .statement.data import ProblemData

log = logging.getLogger("gridinertia")


class Problem(ProblemData):
    """Minimise the squared H2 norm of a grid over its inertia, or over the MVA of `devices`.

    Inertia is in the model's units. With devices, every amount is in MVA added.

    - `grid`: a `Grid`, or a list of cases of one system. The cost is then their mean.
    - `devices`: a `Device`, such as a `GridForming`, or a list of kinds. Where a parameter has a
      range, `solve` chooses it at each site, and the solution's `problem` holds what it chose.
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
    - `damping_budget`: on the swing model, the total damping, which is then placed too. An
      allocation is each site's inertia, and then each site's damping.
    - `callbacks`: a `Callbacks` in place of our H2 cost, or a function from a `Problem` to one.
    - `constraints`: a list of `Constraint`s.
    - `kernel`: the Lyapunov back end: "auto", "schur", "modal", "quadrature", or the paper's
      "algorithm1".

    A limit below what exists raises `InfeasibleError`, which says by how much. More inertia can
    raise the cost, so part of a budget may stay unspent.
    """

    def formulate(self, kind: str = "pyomo", *, callbacks: Callbacks | None = None) -> Any:
        """A `PyomoFormulation`, or for "cvxpy" a `CvxpyFormulation`, to edit and then `solve`."""
        if not isinstance(kind, str) or kind not in FORMULATIONS:
            raise unknown("formulation", kind, FORMULATIONS)
        return FORMULATIONS[kind](self, callbacks or self.callbacks, self.placement, self.solution)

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
        hold: float = HOLD,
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
        - `verify`: run each event in ANDES as well, and tighten the limits until those runs pass.
        - `check`: False skips the check on a more faithful model, and True runs it however large
          the grid. It runs when `crosscheck` or `warnings` is first read.
        - `verbose`: show progress on standard error.
        - `hold`: the minutes for which each device's `hold_mwh` keeps up its settled output.
        """
        settings = Settings(
            solver, starts, seed, time_limit, start, options, jobs, scheduler, gap, check
        )
        margin = checks.number("The margin", margin)
        hold = checks.number("The time to hold", hold, positive=True)
        with _showing_progress() if verbose else nullcontext():
            planner = Planner(self, callbacks or self.callbacks, settings, margin)
            found = planner.plan(self.placement.ceilings)
            found = designed(found, planner) if verify else found
            tuned: Any = planner.problem
            return tuned.solution(replace(found, hold=hold, tuned=bool(self.decision.ranges)))

    def solution(self, optimum: Optimum) -> Solution[Self]:
        """Log what the solve found to warn of. The checks that take longer wait until read."""
        for warning in self.warnings + optimum.findings:
            log.warning(warning)
        return Solution(problem=self, **vars(optimum))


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
