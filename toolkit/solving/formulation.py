"""Build, edit, solve: the live Pyomo model or CVXPY program of a problem."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from ...models.basics import checks
from ...models.basics.checks import Array
from ...models.basics.errors import InputError, UnstableError
from ...models.gridcode.measure import CodeMeasure
from ...models.h2.swing import lossless
from ...models.placement import Placement
from ...solvers import driver
from ...solvers.backend import Backend
from ...solvers.callbacks import Callbacks
from ...solvers.check.verdict import Verdict
from ...solvers.protocol import Solver
from ...solvers.registry import find_solver, formulation_of
from ...solvers.search.multistart import Search
from ...solvers.workers import Workers
from ..statement.data import ProblemData
from .optimum import Optimum, Settings

# What turns an optimum into the answer that the user gets.
Finish = Callable[[Optimum], Any]


def _as_it_is(optimum: Optimum) -> Optimum:
    return optimum


class Formulation(ABC):
    """A problem written out for one modelling library. `inertia[label]` is a site's variable."""

    kind: str

    def __init__(
        self,
        problem: ProblemData,
        callbacks: Callbacks | None,
        placement: Placement,
        finish: Finish = _as_it_is,
    ):
        self.problem, self._placement, self._callbacks = problem, placement, callbacks
        self._cost = placement.cost if callbacks is None else problem.callback_cost(callbacks)
        self._finish = finish
        self._duals: dict[str, float] | None = None

    def solve(
        self,
        solver: str | Solver = "auto",
        starts: int | None = None,
        seed: int = 0,
        time_limit: float | None = None,
        *,
        start: Any = None,
        options: Mapping[str, Any] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        gap: float | None = None,
    ) -> Any:
        """Solve the model as it stands now. The arguments are those of `Problem.solve`."""
        settings = Settings(solver, starts, seed, time_limit, start, options, jobs, scheduler, gap)
        return self._finish(self.search(settings))

    def search(self, settings: Settings) -> Optimum:
        """Solve, and put the answer into the model."""
        solver, jobs, problem = settings.solver, settings.jobs, self.problem
        chosen = find_solver(self.kind if isinstance(solver, str) and solver == "auto" else solver)
        if formulation_of(chosen) != self.kind:
            raise InputError(f"{chosen.name} cannot solve a {self.kind} formulation. Use 'auto'.")
        seeds = [problem.amounts(start, "The start") for start in settings.start]
        if (
            self._callbacks is None
            and self._cost is problem.placement.cost
            and not lossless(self._cost)
        ):
            # An unstable grid has no finite cost to improve on: say so before any search.
            _ = problem.baseline
        backend = self.backend(chosen, settings.options or {})
        ours = type(chosen).__module__.startswith("gridinertia.")
        if jobs is None and (self._callbacks is not None or not ours):
            # The user's code may keep state, which a copy in another process would hide.
            jobs = 1
        built, seed = time.time() - settings.began, int(settings.seed)
        with Workers(jobs, settings.scheduler) as workers:
            search = Search(backend, workers, seed=seed, starts=settings.starts, seeds=seeds)
            try:
                verdict = driver.solve(search, settings.deadline, settings.gap)
            except UnstableError:
                if not self._cost.approximate:
                    raise
                # The quick cost led where the grid is unstable, so search with the direct one.
                self._distrust()
                return self.search(settings)
        self._duals = verdict.duals
        self._store(backend, verdict)
        if (ceilings := self._placement.ceilings) and isinstance(ceilings.measure, CodeMeasure):
            verdict.prices.update(ceilings.measure.prices(verdict.duals))
        x, placement = checks.frozen(verdict.run.amounts), self._placement
        found = Optimum(
            **vars(verdict),
            amounts=x,
            measure=self._cost.fresh(),
            limits=backend.limits,
            check=settings.check,
            workers=(settings.jobs, settings.scheduler),
            seed=seed,
            build_time=built,
        )
        # The user may have put another objective in place of the price.
        added = x - placement.decision.base
        if placement.price is None or not np.isclose(placement.unit_price @ added, found.objective):
            return found
        least = float(placement.decision.price @ added)
        prices = found.prices if least or not added.any() else dict.fromkeys(found.prices, 0.0)
        objective = placement.objective(x, found.cost)
        return replace(found, least_price=least, objective=objective, prices=prices)

    def _distrust(self) -> None:
        self._cost = self._cost.direct()

    def dual(self, constraint: Any) -> Any:
        """How much the objective improves per unit by which the constraint's bound rises.

        It is positive for a binding `≤`, negative for a binding `≥`, and zero for a slack one. With
        variables on both sides, the bound is a constant added to the larger side, or to the right
        of an equality. An indexed constraint gives a dictionary, and a vector one an array.

        The final check computes it, so every solver has it. A Pyomo `Suffix` named `dual`, and
        CVXPY's `dual_value`, are filled too, each with its own library's sign.
        """
        if self._duals is None:
            raise InputError("There are no duals yet. Call solve() first.")
        return self._dual(constraint, self._duals)

    @abstractmethod
    def backend(self, solver: Solver, options: Mapping[str, Any]) -> Backend: ...

    @abstractmethod
    def _store(self, backend: Any, verdict: Verdict) -> None:
        """Put the answer into the user's model."""

    @abstractmethod
    def _dual(self, constraint: Any, duals: dict[str, float]) -> Any: ...


class PyomoFormulation(Formulation):
    """`model` is the Pyomo model that IPOPT solves. Each `solve` reads it afresh, and writes the
    answer back. Its parts are:

    - `inertia[bus]`, or with devices `mva[bus]`: the amounts, with their bounds. They are
      attributes of the formulation too. `sites`: their index.
    - `cost`, `penalty`: the H2 cost, and γ times what is added. `objective`: their sum.
    - `budget`, `area_budget[area]`: those constraints, where the problem has them.
    - `h2`: the external block whose callbacks solve the Lyapunov equations.
    - `chi`, `worst_case`: the variables and rows of a worst case's dual. `cost` is then an upper
      bound on the worst cost: minimise it or bound it from above, but never maximise it.

    Refused by name are: integer variables, SOS constraints, disjunctions, another external block,
    what Pyomo cannot differentiate (`Expr_if`, `floor`, `tanh`), no objective or several, a bound
    on an output of `h2`, and an added variable together with `device_size`. With nonlinear
    constraints, `InfeasibleError` means that no start found a feasible point.
    """

    kind = "pyomo"

    def __init__(
        self,
        problem: ProblemData,
        callbacks: Callbacks | None,
        placement: Placement,
        finish: Finish = _as_it_is,
    ):
        from ...solvers.nlp.bridge import Bridge
        from ...solvers.nlp.model import LiveModel

        super().__init__(problem, callbacks, placement, finish)
        self._live = LiveModel(self._placement, self._cost.fresh())
        self.model = self._live.model
        setattr(self, self._placement.decision.name, self._live.variable)
        self._bridge = Bridge(self._live)
        self._original = self._bridge.program

    def backend(self, solver: Solver, options: Mapping[str, Any]) -> Backend:
        from ...solvers.nlp.backend import NlpBackend
        from ...solvers.nlp.bridge import Bridge
        from ...solvers.nlp.sequential import SequentialBackend

        self._bridge = now = Bridge(self._live)
        kind = SequentialBackend if self._placement.dear else NlpBackend
        return kind(self._placement, now.program, self._original, now.boxes, solver, options)

    def _distrust(self) -> None:
        super()._distrust()
        self._bridge.boxes[0].measure = self._cost.fresh()

    def _store(self, backend: Any, verdict: Verdict) -> None:
        self._bridge.store(verdict.run.x, verdict.outputs, verdict.duals)

    def _dual(self, constraint: Any, duals: dict[str, float]) -> Any:
        if getattr(constraint, "is_indexed", bool)():
            return {index: self._dual(row, duals) for index, row in constraint.items()}
        if not any(constraint is row for row in self._bridge.constraints):
            raise InputError(f"{constraint} was not an active constraint in the last solve.")
        return duals.get(constraint.name, 0.0)


class CvxpyFormulation(Formulation):
    """An exact case. Add to `constraints`, or replace `objective`, and it stays exact.

    `variable` is the inertia in site order, `cost` and `penalty` are the objective's two parts,
    and `budget` is that constraint, or None. `inertia[bus]`, `solve` and `dual` are as for Pyomo.
    Solve through this object, which scales the program and checks the answer. What breaks CVXPY's
    rules of convexity is refused.
    """

    kind = "cvxpy"

    def __init__(
        self,
        problem: ProblemData,
        callbacks: Callbacks | None,
        placement: Placement,
        finish: Finish = _as_it_is,
    ):
        from ...solvers.convex.model import CvxpyModel

        if callbacks is not None:
            raise InputError("Callbacks need the NLP: CVXPY cannot call them. Use solver='auto'.")
        super().__init__(problem, callbacks, placement, finish)
        self._model = model = CvxpyModel(self._placement)
        self.variable, self.cost, self.penalty = model.variable, model.cost, model.penalty
        self.objective, self.constraints = model.objective, list(model.constraints)
        self.budget = next((row for q, row in model.quotas.items() if q.area is None), None)
        self.inertia = MappingProxyType(
            {label: model.variable[i] for i, label in enumerate(problem.grid.labels)}
        )

    def backend(self, solver: Solver, options: Mapping[str, Any]) -> Backend:
        from ...solvers.convex.backend import CvxpyBackend

        self._model.objective, self._model.constraints = self.objective, list(self.constraints)
        return CvxpyBackend(self._model, solver, options)

    def _store(self, backend: Any, verdict: Verdict) -> None:
        backend.store(verdict.run, verdict.duals)

    def _signed(self, constraint: Any) -> Array:
        """The dual in CVXPY's own convention, which is that of lhs − rhs ≤ 0."""
        prices = [(self._duals or {}).get(name, 0.0) for name in self._model.row_names(constraint)]
        return np.reshape(prices, constraint.shape, order="F")

    def _dual(self, constraint: Any, duals: dict[str, float]) -> Any:
        if not any(constraint is row for row in self._model.constraints):
            raise InputError(f"{constraint} was not among the constraints in the last solve.")
        return self._model.direction(constraint) * self._signed(constraint)[()]


FORMULATIONS = {form.kind: form for form in (PyomoFormulation, CvxpyFormulation)}
