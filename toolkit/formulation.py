"""Build, edit, solve: the live Pyomo model or CVXPY program of a problem."""

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import repeat
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np

from ..models.basics import checks
from ..models.basics.checks import Array
from ..models.basics.errors import InputError, UnstableError
from ..models.gridcode.measure import CodeMeasure
from ..models.h2.swing import lossless
from ..models.placement import Placement
from ..solvers import driver
from ..solvers.backend import Backend
from ..solvers.callbacks import Callbacks
from ..solvers.check.verdict import Verdict
from ..solvers.protocol import Solver
from ..solvers.registry import find_solver, formulation_of
from ..solvers.search.multistart import Search
from ..solvers.workers import Workers
from .results.solution import Solution
from .statement import Statement

log = logging.getLogger("gridinertia")


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of a solve, checked. Its clock runs from `began`."""

    solver: str | Solver
    starts: int | None
    seed: int
    time_limit: float | None
    start: Any
    options: Mapping[str, Any] | None
    jobs: int | None
    scheduler: str | None
    gap: float | None
    check: bool | None = None
    began: float = field(default_factory=lambda: time.time())

    def __post_init__(self) -> None:
        checks.whole("seed", self.seed)
        if self.starts is not None:
            checks.whole("starts", self.starts, 1)
        if self.time_limit is not None:
            checks.number("The time limit", self.time_limit, positive=True)
        if self.gap is not None and checks.number("The gap", self.gap) >= 1:
            raise InputError(
                f"The gap is a ratio below 1: give {self.gap:g}% as {self.gap / 100:g}."
            )
        if self.options is not None and not isinstance(self.options, Mapping):
            raise InputError("options must be a dictionary of the solver's options.")
        start = list(self.start) if isinstance(self.start, Iterator) else self.start
        several = isinstance(start, list | tuple) and not any(map(isinstance, start, repeat(Real)))
        vars(self)["start"] = [] if start is None else list(start) if several else [start]

    @property
    def deadline(self) -> float:
        return math.inf if self.time_limit is None else self.began + self.time_limit


def announced(solution: Solution[Any]) -> Solution[Any]:
    """Log what the solve itself found to warn of. The checks that take longer wait until read."""
    for warning in solution.problem._warnings + solution.findings:
        log.warning(warning)
    return solution


class Formulation(ABC):
    """A problem written out for one modelling library. `inertia[label]` is a site's variable."""

    kind: str

    def __init__(self, problem: Statement, callbacks: Callbacks | None, placement: Placement):
        self.problem, self._placement, self._callbacks = problem, placement, callbacks
        self._cost = placement.cost if callbacks is None else problem._measure(callbacks)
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
    ) -> Solution[Any]:
        """Solve the model as it stands now. The arguments are those of `Problem.solve`."""
        settings = Settings(solver, starts, seed, time_limit, start, options, jobs, scheduler, gap)
        return announced(self._solve(settings))

    def _solve(self, settings: Settings) -> Solution[Any]:
        solver, jobs, problem = settings.solver, settings.jobs, self.problem
        found = find_solver(self.kind if isinstance(solver, str) and solver == "auto" else solver)
        if formulation_of(found) != self.kind:
            raise InputError(f"{found.name} cannot solve a {self.kind} formulation. Use 'auto'.")
        seeds = [problem._x(start, "The start") for start in settings.start]
        if self._callbacks is None and not lossless(self._placement.cost):
            # An unstable grid has no finite cost to improve on: say so before any search.
            _ = problem._untouched
        backend = self._backend(found, settings.options or {})
        ours = type(found).__module__.startswith("gridinertia.")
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
                return self._solve(settings)
        self._duals = verdict.duals
        self._store(backend, verdict)
        if (ceilings := self._placement.ceilings) and isinstance(ceilings.measure, CodeMeasure):
            verdict.prices.update(ceilings.measure.prices(verdict.duals))
        return Solution(
            **vars(verdict),
            problem=problem,
            amounts=checks.frozen(verdict.run.amounts),
            seed=seed,
            build_time=built,
            _measure=self._cost.fresh(),
            _limits=backend.limits,
            _check=settings.check,
            _workers=(settings.jobs, settings.scheduler),
        )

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
    def _backend(self, solver: Solver, options: Mapping[str, Any]) -> Backend: ...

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

    def __init__(self, problem: Statement, callbacks: Callbacks | None, placement: Placement):
        from ..solvers.nlp.bridge import Bridge
        from ..solvers.nlp.model import LiveModel

        super().__init__(problem, callbacks, placement)
        self._live = LiveModel(self._placement, self._cost.fresh())
        self.model = self._live.model
        setattr(self, self._placement.decision.name, self._live.variable)
        self._bridge = Bridge(self._live)
        self._original = self._bridge.program

    def _backend(self, solver: Solver, options: Mapping[str, Any]) -> Backend:
        from ..solvers.nlp.backend import NlpBackend
        from ..solvers.nlp.bridge import Bridge

        self._bridge = now = Bridge(self._live)
        return NlpBackend(self._placement, now.program, self._original, now.boxes, solver, options)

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

    def __init__(self, problem: Statement, callbacks: Callbacks | None, placement: Placement):
        from ..solvers.convex.model import CvxpyModel

        if callbacks is not None:
            raise InputError("Callbacks need the NLP: CVXPY cannot call them. Use solver='auto'.")
        super().__init__(problem, callbacks, placement)
        self._model = model = CvxpyModel(self._placement)
        self.variable, self.cost, self.penalty = model.variable, model.cost, model.penalty
        self.objective, self.constraints = model.objective, list(model.constraints)
        self.budget = next((row for q, row in model.quotas.items() if q.area is None), None)
        self.inertia = MappingProxyType(
            {label: model.variable[i] for i, label in enumerate(problem.grid.labels)}
        )

    def _backend(self, solver: Solver, options: Mapping[str, Any]) -> Backend:
        from ..solvers.convex.backend import CvxpyBackend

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
