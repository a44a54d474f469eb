"""Build, edit, solve: the live Pyomo model or CVXPY program of a problem."""

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from ..models.basics import checks
from ..models.basics.checks import Array
from ..models.basics.errors import InputError
from ..models.placement import Placement
from ..solvers import driver
from ..solvers.backend import Backend
from ..solvers.oracle import CallbackOracle, Callbacks, Oracle
from ..solvers.protocol import Solver
from ..solvers.registry import find_solver, formulation_of
from ..solvers.workers import Workers
from .solution import Solution

if TYPE_CHECKING:
    from .problem import Problem

log = logging.getLogger("gridinertia")


class Formulation(ABC):
    """A problem written out for one modelling library. `inertia[label]` is a site's variable."""

    kind: str
    _callbacks: Callbacks | None = None

    def __init__(self, problem: "Problem", placement: Placement) -> None:
        self.problem, self._placement = problem, placement
        # When `Problem.solve` builds the formulation, its clock is already running.
        self._began: float | None = None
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
    ) -> Solution:
        """Solve the model as it stands now. The arguments are those of `Problem.solve`."""
        began, self._began = self._began or time.time(), None
        seed = checks.whole("seed", seed)
        starts = None if starts is None else checks.whole("starts", starts, 1)
        deadline = math.inf
        if time_limit is not None:
            deadline = began + checks.number("The time limit", time_limit, positive=True)
        if options is not None and not isinstance(options, Mapping):
            raise InputError("options must be a dictionary of the solver's options.")
        found = find_solver(self.kind if isinstance(solver, str) and solver == "auto" else solver)
        if formulation_of(found) != self.kind:
            raise InputError(f"{found.name} cannot solve a {self.kind} formulation. Use 'auto'.")
        seeds = self._seeds(start)
        if self._placement.grid.network == "classical" and self._callbacks is None:
            # An unstable grid has no finite cost to improve on: say so before any search.
            self.problem.site_costs(self._placement.grid.inertia)
        backend = self._backend(found, options or {})
        ours = type(found).__module__.startswith("gridinertia.")
        if jobs is None and (self._callbacks is not None or not ours):
            # The user's code may keep state, which a copy in another process would hide.
            jobs = 1
        built = time.time() - began
        with Workers(jobs, scheduler) as workers:
            outcome = driver.solve(
                backend, workers, starts=starts, seed=seed, seeds=seeds, deadline=deadline
            )
        self._duals = outcome.verdict.prices.rows
        sense = self._store(backend, outcome.verdict.run.x, outcome.verdict.costs)
        solution = Solution._of(self.problem, backend, outcome, sense, seed, built)
        for warning in solution.warnings:
            log.warning(warning)
        return solution

    def _seeds(self, start: Any) -> list[Array]:
        if start is None:
            return []
        several = isinstance(start, list | tuple) and not any(map(np.isscalar, start))
        grid = self._placement.grid
        points = [getattr(one, "inertia", one) for one in (start if several else [start])]
        return [grid.per_site("The start", m, grid.inertia, positive=True) for m in points]

    def dual(self, constraint: Any) -> Any:
        """How much the objective improves per unit by which the constraint's bound rises.

        It is positive for a binding `≤`, negative for a binding `≥`, and zero for a slack one.
        """
        if self._duals is None:
            raise InputError("There are no duals yet. Call solve() first.")
        return self._dual(constraint, self._duals)

    @abstractmethod
    def _backend(self, solver: Solver, options: Mapping[str, Any]) -> Backend: ...

    @abstractmethod
    def _store(self, backend: Any, x: Array, costs: Array) -> float:
        """Put the answer into the user's model. Returns −1 if it maximises, else 1."""

    @abstractmethod
    def _dual(self, constraint: Any, duals: dict[str, float]) -> Any: ...


class PyomoFormulation(Formulation):
    """`model` is the Pyomo model that IPOPT solves. Whatever is added to it takes effect."""

    kind = "pyomo"

    def __init__(self, problem: "Problem", placement: Placement, callbacks: Callbacks | None):
        from ..solvers.nlp.bridge import Bridge
        from ..solvers.nlp.model import build_model

        super().__init__(problem, placement)
        self._callbacks = callbacks
        oracle = Oracle(placement) if callbacks is None else CallbackOracle(placement, callbacks)
        self.model = build_model(placement, oracle)
        self.inertia = self.model.inertia
        self._bridge = Bridge(self.model)
        self._original = self._bridge.program

    def _backend(self, solver: Solver, options: Mapping[str, Any]) -> Backend:
        from ..solvers.nlp.backend import NlpBackend
        from ..solvers.nlp.bridge import Bridge

        self._bridge = Bridge(self.model)
        oracle = self.model.h2.get_external_model().oracle.fresh()
        program = self._bridge.program
        return NlpBackend(self._placement, program, self._original, oracle, solver, options)

    def _store(self, backend: Any, x: Array, costs: Array) -> float:
        self._bridge.store(x, costs, self._duals or {})
        return self._bridge.program.sense

    def _dual(self, constraint: Any, duals: dict[str, float]) -> Any:
        if getattr(constraint, "is_indexed", bool)():
            return {index: self._dual(row, duals) for index, row in constraint.items()}
        if not any(constraint is row for row in self._bridge.constraints):
            raise InputError(f"{constraint} was not an active constraint in the last solve.")
        return duals.get(constraint.name, 0.0)


class CvxpyFormulation(Formulation):
    """An exact case. Add to `constraints`, or replace `objective`, and it stays exact.

    `variable` is the inertia in site order, `cost` and `penalty` are the objective's two parts,
    and `budget` is that constraint, or None.
    """

    kind = "cvxpy"

    def __init__(self, problem: "Problem", placement: Placement) -> None:
        from ..solvers.convex.model import CvxpyModel

        super().__init__(problem, placement)
        self._model = model = CvxpyModel(placement)
        self.variable, self.cost, self.penalty = model.variable, model.cost, model.penalty
        self.objective, self.constraints = model.objective, list(model.constraints)
        self.budget = next((row for q, row in model.quotas.items() if q.area is None), None)
        self.inertia = MappingProxyType(
            {label: model.variable[i] for i, label in enumerate(placement.grid.labels)}
        )

    def _backend(self, solver: Solver, options: Mapping[str, Any]) -> Backend:
        from ..solvers.convex.backend import CvxpyBackend

        self._model.objective, self._model.constraints = self.objective, list(self.constraints)
        return CvxpyBackend(self._model, solver, options)

    def _store(self, backend: Any, x: Array, costs: Array) -> float:
        lifted = backend.lifted
        for variable, value in zip(lifted.originals, lifted.split(x), strict=True):
            variable.save_value(value)
        for constraint in lifted.algebraic:
            constraint.dual_variables[0].save_value(np.array(self._signed(constraint)))
        return float(lifted.sense)

    def _signed(self, constraint: Any) -> Array:
        """The dual in CVXPY's own convention, which is that of lhs − rhs ≤ 0."""
        prices = [(self._duals or {}).get(name, 0.0) for name in self._model.row_names(constraint)]
        return np.reshape(prices, constraint.shape, order="F")

    def _dual(self, constraint: Any, duals: dict[str, float]) -> Any:
        if not any(constraint is row for row in self._model.constraints):
            raise InputError(f"{constraint} was not among the constraints in the last solve.")
        return self._model.direction(constraint) * self._signed(constraint)[()]
