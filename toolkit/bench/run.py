"""One solver on one case: timed in a sandbox, and then scored by our own check."""

import math
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.builtin import three_region
from ...models.basics.errors import InfeasibleError, InputError
from ...solvers.backend import FALSE_CLAIM, Run, Stop, check_clock, reason
from ...solvers.check import kkt
from ...solvers.check.kkt import STATIONARY
from ...solvers.protocol import Attempt, Solver
from ...solvers.registry import find_solver
from ..environment import cpu, versions
from ..problem import Problem
from .entrant import DEFAULT, Entrant, unpickled
from .folder import save_record
from .sandbox import Lost, Sandbox, borrowed
from .suite import Instance

# What loading a solver and scoring its answer may take, beyond the time limit.
_PATIENCE = 120.0


@dataclass(frozen=True, eq=False)
class Task:
    """`case` is pickled, so that it is not rebuilt on the way. `record` is known beforehand."""

    case: tuple[bytes, ...]
    entrant: Entrant
    seed: int
    time_limit: float
    record: dict[str, Any]


@dataclass(frozen=True, eq=False)
class _Timed:
    """Where each start ended. A whole search gives its answer alone, and its own accusation."""

    runs: list[Run]
    starts: int
    seconds: float
    imported: bool
    false_claim: str | None = None


class _NoPoint(Exception):
    """A solver claimed success, and gave nothing that could be scored."""


class _Watched:
    """A solver of the user's, whose claim of success must come with a point."""

    def __init__(self, solver: Solver) -> None:
        self.name, self._solver = solver.name, solver

    def solve(self, program: Any, options: Any) -> Attempt:
        attempt = self._solver.solve(program, options)
        if isinstance(attempt, Attempt) and attempt.success:
            x, size = np.asarray(attempt.x, float), len(program.start)
            if x.shape != (size,) or not np.isfinite(x).all():
                raise _NoPoint(f"It reported success, but its x is not {size} finite numbers.")
        return attempt


def grace(time_limit: float) -> float:
    """How long after its time limit a solver is killed. The clock is read between evaluations."""
    return max(2.0, time_limit / 2)


def run_task(task: Task, owner: str, path: Path | None) -> dict[str, Any]:
    """The record of one run. With a `path` it is saved at once, whatever other runs are doing."""
    with borrowed(owner) as sandbox:
        try:
            record = task.record | _run(sandbox, task)
        except Lost as lost:
            record = task.record | _failure("hung" if lost.hung else "crashed", str(lost), lost.log)
    record["environment"] = _environment()
    if path is not None:
        save_record(path, record)
    return record


@cache
def _environment() -> dict[str, str]:
    return {"cpu": cpu(), **versions()}


def _run(sandbox: Sandbox, task: Task) -> dict[str, Any]:
    """Each step gives a dictionary if the run ends with it."""
    patience, allowed = _PATIENCE + task.time_limit, task.time_limit + grace(task.time_limit)
    result = sandbox.call(patience, _guarded, _prepare, task)
    if result is None:
        result = sandbox.call(allowed, _guarded, _time, task)
    if isinstance(result, _Timed) and result.imported:
        # The solver imported something on first use, which is no part of its time.
        result = sandbox.call(allowed, _guarded, _time, task)
    if isinstance(result, _Timed):
        result = sandbox.call(patience, _guarded, _score, task, result)
    return dict(result)


def _failure(outcome: str, note: str, log: str = "") -> dict[str, Any]:
    return {"outcome": outcome, "note": note, "log": log}


def _guarded(step: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return step(*arguments)
    except ImportError as error:
        return _failure("missing", str(error), traceback.format_exc())
    except InfeasibleError as error:
        return _failure("stopped", str(error))
    except _NoPoint as error:
        return _failure("false claim", str(error))
    except BaseException as error:
        return _failure("crashed", f"{type(error).__name__}: {error}", traceback.format_exc())


@cache
def _warm_up(solver: str) -> None:
    """Pay for imports and first calls, on a problem of no interest."""
    Problem(three_region(), metric="primary-control", budget=405.0).solve(solver, 1, jobs=1)


def _entered(task: Task) -> Problem:
    """The problem as this entrant solves it."""
    problem: Problem = unpickled(task.case).problem
    if not task.entrant.callbacks:
        return problem
    return problem.with_(callbacks=unpickled(task.entrant.callbacks))


def _prepare(task: Task) -> dict[str, Any] | None:
    entrant, case = task.entrant, unpickled(task.case)
    try:
        problem = _entered(task)
    except InputError as error:
        return _failure("not applicable", str(error))
    if problem.cost_name != case.problem.cost_name:
        return _failure("not applicable", f"The callbacks minimise the {problem.cost_name}.")
    if entrant.solver == DEFAULT:
        _warm_up("cvxpy" if case.exact and not entrant.callbacks else "pyomo")
    else:
        entrant.load()
        _warm_up(str(entrant.formulation) if entrant.pickles else entrant.solver)
    return None


def _time(task: Task) -> _Timed:
    case: Instance = unpickled(task.case)
    solver = None if task.entrant.solver == DEFAULT else task.entrant.load()
    if solver and task.entrant.pickles and task.entrant.formulation == "pyomo":
        solver = _Watched(solver)
    problem, options = _entered(task), task.entrant.options
    searched = solver is None or case.searched
    starts, modules = [] if searched else case.starts(task.seed), len(sys.modules)
    began, deadline = time.perf_counter(), time.time() + task.time_limit
    if searched:
        count = None if solver is None else case.count
        # A least price is not traded for a lower cost here, since the price alone is scored.
        found = problem.solve(
            solver or "auto", count, task.seed, task.time_limit, options=options, jobs=1, margin=0
        )
        seconds = time.perf_counter() - began - found.check_time
        run = Run(
            found.amounts,
            amounts=found.amounts,
            objective=found.objective,
            success=found.status != "stopped",
            message=found.message,
            iterations=found.iterations,
            evaluations=found.evaluations,
        )
        return _Timed([run], found.starts, seconds, len(sys.modules) > modules, found.false_claim)
    # `Problem.solve` would fall back on water filling, and lend a failed solver that answer.
    backend = _backend(problem, task.entrant, solver, options)
    runs: list[Run] = []
    for start in starts:
        try:
            if runs:
                check_clock(deadline)
            runs.append(backend.run(start, backend.limits, deadline))
        except Stop as stop:
            runs = runs or [backend.score(start)]
            runs[-1] = replace(runs[-1], stopped=reason(stop))
            break
    return _Timed(runs, len(runs), time.perf_counter() - began, len(sys.modules) > modules)


def _backend(problem: Problem, entrant: Entrant, solver: Any, options: Any) -> Any:
    return problem.formulate(str(entrant.formulation)).backend(solver, options)


def _score(task: Task, timed: _Timed) -> dict[str, Any]:
    case: Instance = unpickled(task.case)
    runs, limits = timed.runs, case.problem.placement.limits
    record: dict[str, Any] = {
        "time_s": timed.seconds,
        "starts": timed.starts,
        "iterations": int(sum(run.iterations for run in runs)),
        "evaluations": sum(run.evaluations for run in runs),
        "violation": max(max(r.claimed_violation, limits.violation(r.amounts)) for r in runs),
    }
    if task.entrant.formulation == "cvxpy" or (task.entrant.name == DEFAULT and case.exact):
        # A conic solver works on the closed form, and never asks for the cost at a point.
        record["evaluations"] = None
    if claim := timed.false_claim or _false_claim(task, case, runs):
        return record | _failure("false claim", claim)
    usable = [
        r for r in runs if math.isfinite(r.objective) and not case.problem.violations(r.amounts)
    ]
    if not usable:
        return record | _failure(
            "stopped", f"No start ended at a feasible point. {runs[0].message}"
        )
    best = min(usable, key=lambda run: run.objective)
    # Of the starts that reached the best point, one that converged there speaks for it.
    best = next((r for r in usable if r.success and not best.beats(r, 1e-7)), best)
    note = "" if best.success else str(best.message)
    if runs[-1].stopped:
        note = f"In start {len(runs)}, {runs[-1].stopped.value}. {note}".strip()
    return record | {
        "outcome": "converged" if best.success else "stopped",
        "note": note,
        "objective": case.objective(best.amounts),
        **_allocation(case, best),
    }


def _allocation(case: Instance, run: Run) -> dict[str, Any]:
    if case.problem.devices:
        return {"mva": run.amounts.tolist()}
    return {"inertia": run.amounts.tolist(), "inertia_unit": "model units"}


def _false_claim(task: Task, case: Instance, runs: list[Run]) -> str | None:
    """What is wrong with the first success that our check refutes, in any of the starts."""
    if task.entrant.solver == DEFAULT or case.searched:
        broken = case.problem.violations(runs[0].amounts)
        return f"Its answer breaks a limit. {broken[0]}" if broken else None
    backend = _backend(case.problem, task.entrant, find_solver(str(task.entrant.formulation)), {})
    oracle = backend.measure.direct()
    for number, run in enumerate(runs, 1):
        claim = f"In start {number} it reported success at a point"
        if run.claimed_violation > FALSE_CLAIM:
            return f"{claim} that breaks a limit by {run.claimed_violation:.1e} of its size."
        if run.success:
            residual = kkt.multipliers(backend.linearise(run, backend.limits, oracle)).residual
            if residual > 100 * STATIONARY:
                return f"{claim} whose first-order residual is {residual:.1e}."
    return None
