"""Local solves of the compiled Pyomo model, with the min-max dual's rows generated as needed."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..models.bounds import optimum_bound
from ..models.checks import Array
from ..models.errors import InputError, UnstableError
from ..models.limits import FEASIBLE, Limits
from ..models.placement import Placement
from . import kkt
from .backend import FALSE_CLAIM, INTERRUPT, Run, Stop, check_whole_devices, no_limit
from .nlp import Nlp, RowsNeeded
from .oracle import Oracle
from .program import Indices, Program
from .protocol import Attempt, Solver
from .starts import leading_mix

# Up to this many rows, all of the dual's are kept: their Jacobian costs no more than a few.
_ALL_ROWS = 12
# Rows this close to binding join the working set, at most this many at a time.
_NEAR, _NEW_ROWS = 0.2, 16
_RESCALE = 8.0


class NlpBackend:
    """A program and a solver. `original` is the program before the user's edits."""

    convex = False
    remark = ""

    def __init__(
        self,
        placement: Placement,
        program: Program,
        original: Program,
        oracle: Oracle,
        solver: Solver,
        options: Mapping[str, Any],
    ) -> None:
        self.name, self.placement, self.program = solver.name, placement, program
        self.oracle, self._solver, self._options = oracle, solver, options
        self._only_tightened = program is original or program.tightens(original)
        self._own_objective = program.row(program.names[0]) == original.row(original.names[0])
        self._extra_rows = any(
            program.row(name) is None or program.row(name) != original.row(name)
            for name in program.names[1:]
        )
        # The model's first rows are the quotas, in order. The user may have changed their totals.
        self.quota_rows = {}
        for name, quota in zip(original.names[1:], placement.limits.quotas, strict=False):
            now, then = program.row(name), original.row(name)
            if now and then and now[0] == then[0] and np.isfinite(now[3]):
                self.quota_rows[name] = replace(quota, total=now[3] - now[1])
        kept = tuple(self.quota_rows.values())
        n = program.sites
        self.limits = Limits(program.lower[:n], program.upper[:n], kept)
        self.dual_rows = [program.names[row] for row in program.lazy]
        self._initial = program.initial

    def prepare(self) -> None:
        limited = self.limits.bounded or self.placement.sparsity or self._extra_rows
        if self._own_objective and not limited:
            raise no_limit(self.placement, self.limits)
        program = self.program
        check_whole_devices(self.placement, program.variables[program.sites + len(program.duals) :])
        count = len(program.lower)
        plain = program.pattern[:, count:].sum(axis=1) == 0
        plain[[0, *program.terms]] = False
        if self._extra_rows and plain.any():
            z = np.append(program.initial, np.zeros(len(self.oracle.patterns)))
            rows = np.append(0, np.flatnonzero(plain))
            linear = self._linear(z, rows, program.partials(z)[rows, :count], self.limits)
            self._initial = kkt.feasible_point(linear)
        if not (self._own_objective and self.oracle.own):
            with suppress(UnstableError):
                z = np.append(self._initial, self.oracle.fresh().costs(self.fallback()))
                z[:count] = self._judge(z).x
                self.program = replace(program, least_size=program.objective_size(z) / 10)

    def fallback(self) -> Array:
        return self._initial[: self.program.sites]

    def _bounds(self, limits: Limits) -> tuple[Array, Array]:
        n = self.program.sites
        return (
            np.append(limits.lower, self.program.lower[n:]),
            np.append(limits.upper, self.program.upper[n:]),
        )

    def _judge(self, z: Array) -> Run:
        """Score a point whose costs are known, with the dual's variables at their best."""
        program, count = self.program, len(self.program.lower)
        points = [z]
        if len(program.lazy):
            points.insert(0, z.copy())
            points[0][program.duals] = self.placement.disturbances.maximise(z[count:])[1]
        for point in points:
            x = point[:count]
            outside = np.maximum(program.lower - x, x - program.upper) / program.units(point)
            violation = max(0.0, program.excess(point).max(), outside.max())
            objective = float(np.nan_to_num(program.values(point)[0], nan=np.inf, posinf=np.inf))
            run = Run(x[: program.sites], x, objective, float(violation))
            if point is points[0] or run.feasible:
                best = run
            if run.feasible:
                break
        return best

    def _score(self, x: Array, oracle: Oracle) -> Run:
        inertia = x[: self.program.sites]
        try:
            return self._judge(np.append(x, oracle.costs(inertia)))
        except UnstableError as error:
            return Run(inertia, x, message=str(error))

    def score(self, inertia: Array, near: Run | None = None) -> Run:
        others = (self._initial if near is None else near.x)[self.program.sites :]
        return replace(self._score(np.append(inertia, others), self.oracle), evaluations=1)

    def refine(self, run: Run, limits: Limits) -> Run:
        """Add nothing where that is as good, as it is when the cost does not depend on inertia."""
        idle = self.score(limits.lower, run)
        return run.moved_to(idle) if idle.feasible and not run.beats(idle) else run

    def run(self, start: Array, limits: Limits, deadline: float) -> Run:
        oracle, n = self.oracle.fresh(), self.program.sites
        # Where a quota leaves no room, there is no interior for a solver to work in.
        limits = replace(
            limits,
            upper=np.where(limits.reach > limits.lower * (1 + 1e-12), limits.upper, limits.lower),
        )
        first = self._score(np.append(limits.repair(start), self._initial[n:]), oracle)
        bounds = self._bounds(limits)
        if not np.isfinite(first.violation) and first.message:
            return replace(first, evaluations=1, unstable=1)
        if not np.delete(bounds[0] < bounds[1], self.program.duals).any():
            return replace(first, converged=True, evaluations=oracle.evaluations)

        current = best = first
        rows = np.setdiff1d(np.arange(len(self.program.names)), self.program.lazy)
        attempt, iterations, stopped, claimed = Attempt(None, False), 0, "", 0.0
        rescaled = 0
        while not stopped:
            z = np.append(current.x, oracle.costs(current.inertia))
            rows = np.union1d(rows, self._binding_rows(z, rows))
            mix = leading_mix(self.placement, z[len(current.x) :])
            nlp = Nlp(self.program, oracle, current.x, bounds, rows, mix, deadline)
            try:
                attempt = self._solver.solve(nlp, self._options)
            except RowsNeeded as need:
                iterations += nlp.derivatives
                rows = np.union1d(rows, self._binding_rows(need.args[0], rows))
                current = self._settle(self._best_passed(nlp, current), limits, oracle)
                best = min(current, best, key=lambda run: run.rank)
                continue
            except (Stop, KeyboardInterrupt) as stop:
                stopped = str(stop) if isinstance(stop, Stop) else INTERRUPT
                attempt = Attempt(None, False, iterations=nlp.derivatives)
            x = self._reached(attempt, nlp, current)
            iterations += attempt.iterations
            current = self._settle(x, limits, oracle)
            best = min(current, best, key=lambda run: run.rank)
            if not attempt.success or not np.isfinite(current.objective):
                break
            own = np.append(current.inertia, x[n:])
            end = np.append(own, oracle.costs(current.inertia))
            excess = self.program.excess(end)
            claimed = max(limits.violation(np.maximum(x[:n], 1e-300)), excess[rows].max())
            # Tolerances are relative to the start, so a solve that fell far is run once more.
            fell = self.program.objective_size(end) < self.program.objective_size(z) / _RESCALE
            again, rescaled = fell and rescaled < 3, rescaled + fell
            if not again and np.delete(excess, rows).max(initial=0.0) <= FEASIBLE / 10:
                best = current if current.feasible else best
                break
        return replace(
            best,
            converged=attempt.success and best is current and claimed <= FALSE_CLAIM,
            message=attempt.message,
            iterations=iterations,
            evaluations=oracle.evaluations,
            unstable=oracle.unstable,
            claimed_violation=float(claimed),
            stopped=stopped,
        )

    def _settle(self, x: Array, limits: Limits, oracle: Oracle) -> Run:
        """Score a solver's point, once it is inside the bounds and the quotas."""
        inside, n = np.clip(x, *self._bounds(limits)), self.program.sites
        return self._score(np.append(limits.repair(inside[:n]), inside[n:]), oracle)

    def _reached(self, attempt: Attempt, nlp: Nlp, start: Run) -> Array:
        """The solver's point if it succeeded, or else the best that it passed through."""
        if not isinstance(attempt, Attempt):
            raise InputError(f"The solver {self.name} must return a gridinertia.Attempt.")
        if attempt.success:
            x = np.asarray(attempt.x, float)
            if x.shape != nlp.start.shape or not np.isfinite(x).all():
                raise InputError(
                    f"The solver {self.name} reported success, but its x is not "
                    f"{len(nlp.start)} finite numbers."
                )
            return nlp.variables(x)
        return self._best_passed(nlp, start)

    def _best_passed(self, nlp: Nlp, start: Run) -> Array:
        passed = [start, *map(self._judge, nlp.trail)]
        # An interior method's iterates may be a little outside a quota, which repair mends.
        allowed = FEASIBLE if self._extra_rows else 1e-3
        return min(passed, key=lambda run: (max(run.violation, allowed), run.objective)).x

    def _binding_rows(self, z: Array, working: Indices) -> Indices:
        """Rows of the dual to add: those that hold the worst disturbance, and the next in line."""
        lazy = self.program.lazy
        if len(lazy) <= _ALL_ROWS:
            return lazy
        held = self.placement.disturbances.maximise(z[len(self.program.lower) :])[0] > 0
        excess = np.where(np.isin(lazy, working), -np.inf, self.program.excess(z)[lazy])
        nearest = np.argsort(-excess, kind="stable")[: max(_NEW_ROWS, len(working))]
        return np.append(lazy[held], lazy[nearest[excess[nearest] > -_NEAR]])

    def linearise(self, run: Run, limits: Limits, oracle: Oracle) -> kkt.Linearisation:
        program, count = self.program, len(run.x)
        z = np.append(run.x, oracle.costs(run.inertia))
        z[:count] = self._judge(z).x
        slack = program.lazy[program.excess(z)[program.lazy] < -0.01]
        rows = np.setdiff1d(np.arange(len(program.names)), slack)
        outputs = program.outputs_of(rows)
        partials = program.partials(z)[rows]
        total = partials[:, :count]
        total[:, : program.sites] += partials[:, count + outputs] @ oracle.jacobian(
            run.inertia, outputs
        )
        return self._linear(z, rows, total, limits)

    def _linear(self, z: Array, rows: Indices, total: Array, limits: Limits) -> kkt.Linearisation:
        program = self.program
        values = program.values(z)[rows]
        return kkt.Linearisation(
            z[: len(program.lower)],
            *self._bounds(limits),
            units=program.units(z),
            sites=program.sites,
            objective=float(values[0]),
            size=program.objective_size(z),
            gradient=total[0],
            names=tuple(program.names[row] for row in rows[1:]),
            values=values[1:],
            low=program.low[rows[1:]],
            high=program.high[rows[1:]],
            jacobian=total[1:],
        )

    def lower_bound(self, run: Run, limits: Limits) -> float | None:
        if not (self.oracle.own and self._only_tightened):
            return None
        chosen = self.placement.disturbances
        if not chosen.robust:
            return optimum_bound(self.placement, limits, chosen.patterns)
        # The multipliers of the dual's rows are the mixed disturbance of the saddle point.
        linear = self.linearise(run, limits, self.oracle)
        price = dict(zip(linear.names, kkt.multipliers(linear).rows, strict=True))
        mixes = [
            self.oracle.worst(run.inertia)[1],
            chosen.stretch(np.array([price.get(name, 0.0) for name in self.dual_rows])),
        ]
        candidates = [mix @ chosen.patterns for mix in mixes if mix is not None]
        return optimum_bound(self.placement, limits, candidates)

    def solver_prices(self, run: Run, limits: Limits) -> dict[str, float] | None:
        return None
