"""Local solves of the compiled Pyomo model, with the min-max dual's rows generated as needed."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import InputError, UnstableError
from ...models.limits.region import FEASIBLE, Limits
from ...models.measure import Measure, stacked
from ...models.placement import Placement
from ...models.proofs.bounds import optimum_bound
from ..backend import FALSE_CLAIM, Run, Stop, check_whole_devices, no_limit, reason
from ..check import kkt
from ..protocol import Attempt, Solver
from .greybox import Box, Oracle
from .program import Indices, Program
from .scaled import Nlp, RowsNeeded

# Up to this many rows, all of the dual's are kept: their Jacobian costs no more than a few.
_ALL_ROWS = 12
# Rows this close to binding join the working set, at most this many at a time.
_NEAR, _NEW_ROWS = 0.2, 16
_NEW_CEILINGS = 8
# A solve is scaled afresh and repeated if its objective fell by more than this factor.
_RESCALE = 8.0
# A start for the least price is scaled back, in so many bisections, if it has this share to spare.
_PARINGS, _SPARE = 10, 0.05


class NlpBackend:
    """A program and a solver. `original` is the program before the user's edits."""

    convex = False
    remark = ""
    stationary = kkt.STATIONARY

    def __init__(
        self,
        placement: Placement,
        program: Program,
        original: Program,
        boxes: list[Box],
        solver: Solver,
        options: Mapping[str, Any],
    ) -> None:
        self.name, self.placement, self.program = solver.name, placement, program
        self._solver, self._options, self.sense = solver, options, program.sense
        measures = [box.measure.fresh() for box in boxes]
        self.oracles = [Oracle(*pair) for pair in zip(boxes, measures, strict=True)]
        self.measure, self.oracle = stacked(measures), stacked(self.oracles)
        self.cost, self._costs = measures[0], len(measures[0].names)
        functions = [original.names[row] for row in np.flatnonzero(original.least_sizes)]
        names = placement.constraints.names if placement.constraints else ()
        self.constraint_rows = dict(zip(functions, names, strict=True))
        self.ceiling_rows = [program.names[row] for row in program.deferred]
        self._only_tightened = program.tightens(original)
        self._own_objective = program.row(program.names[0]) == original.row(original.names[0])
        self._extra_rows = bool(functions) or any(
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
        self.limits = Limits(program.lower[:n], program.upper[:n], kept, program.offset)
        self.dual_rows = [program.names[row] for row in program.lazy]
        self.initial, self._whole = program.initial, program
        self._ignore(program.deferred)

    def _ignore(self, rows: Indices) -> None:
        self._ignored = rows
        self.program = self._whole.without(rows) if len(rows) else self._whole
        self._wanted = np.union1d(np.arange(self._costs), self.program.outputs_of(slice(None)))

    def on(self, measures: list[Measure], ignored: Indices) -> "NlpBackend":
        """The same program and solver with other measures in the boxes, and without some rows."""
        other = object.__new__(NlpBackend)
        vars(other).update(vars(self))
        other.oracles = [old.of(new) for old, new in zip(self.oracles, measures, strict=True)]
        other.measure, other.oracle = stacked(measures), stacked(other.oracles)
        other._ignore(ignored)
        return other

    def watch(self, run: Run | None) -> bool:
        if not len(self._ignored):
            return False
        x, outputs = self.initial, np.zeros(len(self.measure.names))
        if run is None:
            outputs[self._costs :][: len(self.placement.idle)] = self.placement.idle
        else:
            x, rows = run.x, self._whole.outputs_of(self._ignored)
            outputs[rows] = self.measure.values(run.amounts, rows)
        excess = self._whole.excess(np.append(x, outputs))[self._ignored]
        if excess.max() <= 0:
            return False
        nearest = np.argsort(-excess, kind="stable")[:_NEW_CEILINGS]
        self._ignore(np.delete(self._ignored, nearest[excess[nearest] > -_NEAR]))
        return True

    def _outputs(self, measure: Measure, amounts: Array) -> Array:
        """The outputs that count, and zero for those whose rows are not watched."""
        if len(self._wanted) == len(measure.names):
            return measure.values(amounts)
        outputs = np.zeros(len(measure.names))
        outputs[self._wanted] = measure.values(amounts, self._wanted)
        return outputs

    def prepare(self) -> None:
        limited = self.limits.bounded or self.placement.unit_price.any() or self._extra_rows
        if self._own_objective and not (limited or self.placement.spending):
            raise no_limit(self.placement, self.limits)
        program = self.program
        check_whole_devices(self.placement, program.variables[program.sites + len(program.duals) :])
        count = len(program.lower)
        plain = program.pattern[:, count:].sum(axis=1) == 0
        plain[[0, *program.terms]] = False
        if self._extra_rows and plain.any():
            z = np.append(program.initial, np.zeros(len(self.oracle.names)))
            rows = np.append(0, np.flatnonzero(plain))
            linear = self._linear(z, rows, program.partials(z)[rows, :count], self.limits)
            self.initial = kkt.feasible_point(linear)
        if not (self._own_objective and self.oracle.own):
            with suppress(UnstableError):
                z = np.append(self.initial, self._outputs(self.oracle.fresh(), self.fallback()))
                z[:count] = self._judge(z).x
                self._whole = replace(self._whole, least_size=program.objective_size(z) / 10)
                self._ignore(self._ignored)

    def fallback(self) -> Array:
        return self.initial[: self.program.sites]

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
            points[0][program.duals] = self.placement.aggregate.maximise(z[count:][: self._costs])[
                1
            ]
        for point in points:
            x = point[:count]
            outside = np.maximum(program.lower - x, x - program.upper) / program.units(point)
            violation = max(0.0, program.excess(point).max(), outside.max())
            objective = float(np.nan_to_num(program.values(point)[0], nan=np.inf, posinf=np.inf))
            run = Run(
                x, amounts=x[: program.sites], objective=objective, violation=float(violation)
            )
            if point is points[0] or run.feasible:
                best = run
            if run.feasible:
                break
        return best

    def scored(self, x: Array, oracle: Measure) -> Run:
        amounts = x[: self.program.sites]
        try:
            return self._judge(np.append(x, self._outputs(oracle, amounts)))
        except UnstableError as error:
            return Run(x, message=str(error), amounts=amounts, unstable=1)

    def score(self, amounts: Array, near: Run | None = None) -> Run:
        others = (self.initial if near is None else near.x)[self.program.sites :]
        return replace(self.scored(np.append(amounts, others), self.oracle), evaluations=1)

    def refine(self, run: Run, limits: Limits) -> Run:
        """Add nothing where that is as good, as it is when the cost does not depend on x."""
        idle = self.score(limits.lower, run)
        return run.moved_to(idle) if idle.feasible and not run.beats(idle) else run

    def run(self, start: Array, limits: Limits, deadline: float) -> Run:
        # Where a quota leaves no room, there is no interior for a solver to work in.
        roomy = limits.reach - limits.lower > 1e-12 * limits.size(limits.lower)
        limits = replace(limits, upper=np.where(roomy, limits.upper, limits.lower))
        parts = [part.fresh(roomy) for part in self.oracles]
        oracle, n = stacked(parts), self.program.sites
        first = self.scored(np.append(limits.repair(start), self.initial[n:]), oracle)
        if first.unstable:
            return replace(first, evaluations=1)
        if self.placement.price is not None and first.feasible and not self.placement.dear:
            first = self._pared(first, limits, oracle, deadline)
        free = np.less(*self._bounds(limits))
        movable = np.append(free, np.full(len(oracle.names), free[:n].any()))
        live = (self.program.pattern & movable).sum(axis=1) > 0
        live[0] = True
        # A row of fixed variables alone is no solver's business: it holds, or nothing can help.
        z = self._with_costs(first, oracle)
        hopeless = (self.program.excess(z)[~live] > FEASIBLE).any()
        if hopeless or not np.delete(free, self.program.duals).any():
            return replace(first, success=first.feasible, evaluations=1)
        live[self.program.redundant(z, movable)] = False
        rows = np.setdiff1d(np.flatnonzero(live), self.program.lazy)
        run = self._descend(first, rows, limits, oracle, deadline)
        return replace(
            run,
            evaluations=max(part.evaluations for part in parts),
            unstable=sum(part.unstable for part in parts),
        )

    def _pared(self, start: Run, limits: Limits, oracle: Measure, deadline: float) -> Run:
        """A feasible start, scaled back until a ceiling nearly binds.

        Far inside, the ceilings are flat. A solver's first step then overshoots them, and may land
        where more devices do harm, from which there is no way back.
        """
        program, added = self.program, start.amounts - limits.lower
        best = trial = start
        low, high = 0.0, 1.0
        for _ in range(_PARINGS):
            if trial is best:
                excess = program.excess(self._with_costs(best, oracle))[program.deferred]
                if excess.max(initial=-np.inf) > -_SPARE:
                    break
            if time.time() > deadline:
                break
            share = (low + high) / 2
            x = np.append(limits.lower + share * added, start.x[program.sites :])
            if (trial := self.scored(x, oracle)).feasible:
                best, high = trial, share
            else:
                low = share
        return best

    def _with_costs(self, run: Run, oracle: Measure) -> Array:
        return np.append(run.x, self._outputs(oracle, run.amounts))

    def _descend(
        self, first: Run, rows: Indices, limits: Limits, oracle: Measure, deadline: float
    ) -> Run:
        """Call the solver, and again for as long as rows must be added or scales renewed."""
        program, n, bounds = self.program, self.program.sites, self._bounds(limits)
        current, passed, iterations, rescaled = first, [first], 0, 0
        # The point that shows which rows are missing: the solver's own, with its χ.
        end = self._with_costs(first, oracle)
        while True:
            z = self._with_costs(current, oracle)
            rows = np.union1d(rows, self._binding_rows(end, rows))
            outputs = z[len(current.x) :]
            nlp = Nlp(program, oracle, current.x, outputs, bounds, rows, self._mix(z), deadline)
            attempt, stopped, needed = None, None, None
            try:
                attempt = self._attempt(nlp)
            except RowsNeeded as need:
                needed = need.args[0]
            except (Stop, KeyboardInterrupt) as stop:
                stopped = reason(stop)
            attempt = attempt or Attempt(None, False, iterations=nlp.derivatives)
            iterations += attempt.iterations
            x = nlp.variables(attempt.x) if attempt.success else self._best_passed(nlp, current)
            passed.append(current := self._settle(x, limits, oracle))
            if needed is not None:
                end = needed
                continue
            account: dict[str, Any] = {"message": attempt.message, "iterations": iterations}
            if not attempt.success or not np.isfinite(current.objective):
                return replace(min(passed, key=lambda run: run.rank), stopped=stopped, **account)
            end = np.concatenate([current.amounts, x[n:], self._outputs(oracle, current.amounts)])
            excess = program.excess(end)
            # Tolerances are relative to the start, so a solve that fell far is run once more.
            if program.objective_size(end) < program.objective_size(z) / _RESCALE and rescaled < 3:
                rescaled += 1
            elif excess[np.setdiff1d(program.lazy, rows)].max(initial=0.0) <= FEASIBLE / 10:
                claimed = max(limits.violation(x[:n]), float(excess[rows].max()))
                best = current if current.feasible else min(passed, key=lambda run: run.rank)
                converged = current.feasible and claimed <= FALSE_CLAIM
                return replace(best, success=converged, claimed_violation=claimed, **account)

    def _mix(self, z: Array) -> Array:
        """Weights on the outputs whose curvature sets the scales: the cost's, or a ceiling's."""
        program, outputs = self.program, z[len(self.program.lower) :]
        mix = np.zeros(len(outputs))
        if self.placement.price is not None and len(self._ignored) < len(program.deferred):
            worst = program.deferred[program.excess(z)[program.deferred].argmax()]
            mix[program.outputs_of([worst])] = 1.0
        else:
            mix[: self._costs] = self.placement.aggregate.leading_mix(outputs[: self._costs])
        return mix

    def _settle(self, x: Array, limits: Limits, oracle: Measure) -> Run:
        """Score a solver's point, once it is inside the bounds and the quotas."""
        inside, n = np.clip(x, *self._bounds(limits)), self.program.sites
        return self.scored(np.append(limits.repair(inside[:n]), inside[n:]), oracle)

    def _attempt(self, nlp: Nlp) -> Attempt:
        """The solver's account, with a point of the right shape if it claims success."""
        attempt = self._solver.solve(nlp, self._options)
        if not isinstance(attempt, Attempt):
            raise InputError(f"The solver {self.name} must return a gridinertia.Attempt.")
        if not attempt.success:
            return attempt
        x = np.asarray(attempt.x, float)
        if x.shape != nlp.start.shape or not np.isfinite(x).all():
            raise InputError(
                f"The solver {self.name} reported success, but its x is not "
                f"{len(nlp.start)} finite numbers."
            )
        return replace(attempt, x=x)

    def _best_passed(self, nlp: Nlp, start: Run) -> Array:
        """The best point that a solver passed through before it failed or was stopped."""
        passed = [start, *map(self._judge, nlp.trail)]
        # An interior method's iterates may be a little outside a quota, which repair mends.
        allowed = FEASIBLE if self._extra_rows or self.ceiling_rows else 1e-3
        return min(passed, key=lambda run: (max(run.violation, allowed), run.objective)).x

    def _binding_rows(self, z: Array, working: Indices) -> Indices:
        """Rows of the dual to add: those that hold the worst disturbance, and the next in line."""
        lazy = self.program.lazy
        if len(lazy) <= _ALL_ROWS:
            return lazy
        held = self.placement.aggregate.maximise(z[len(self.program.lower) :][: self._costs])[0] > 0
        excess = np.where(np.isin(lazy, working), -np.inf, self.program.excess(z)[lazy])
        nearest = np.argsort(-excess, kind="stable")[: max(_NEW_ROWS, len(working))]
        return np.append(lazy[held], lazy[nearest[excess[nearest] > -_NEAR]])

    def linearise(self, run: Run, limits: Limits, measure: Measure) -> kkt.Linearisation:
        program, count = self.program, len(run.x)
        z = self._with_costs(run, measure)
        z[:count] = self._judge(z).x
        dear = np.append(program.lazy, program.deferred)
        slack = dear[program.excess(z)[dear] < -0.01]
        rows = np.setdiff1d(np.arange(len(program.names)), slack)
        outputs = program.outputs_of(rows)
        partials = program.partials(z)[rows]
        total = partials[:, :count]
        total[:, : program.sites] += partials[:, count + outputs] @ measure.jacobian(
            run.amounts, outputs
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
        if self.placement.price is not None:
            return 0.0 if run.objective <= 0 else None
        chosen = self.placement.aggregate
        if not chosen.robust:
            return optimum_bound(self.placement, limits, [chosen.h])
        # The multipliers of the dual's rows are the mixed disturbance of the saddle point.
        linear = self.linearise(run, limits, self.measure)
        price = dict(zip(linear.names, kkt.multipliers(linear).rows, strict=True))
        mixes = [
            chosen.maximise(self.measure.values(run.amounts, np.arange(self._costs)))[0],
            chosen.stretch(np.array([price.get(name, 0.0) for name in self.dual_rows])),
        ]
        return optimum_bound(self.placement, limits, [mix for mix in mixes if mix is not None])

    def side_limits(self) -> tuple[tuple[Array, Array], bool] | None:
        if not (self.oracle.own and self._only_tightened):
            return None
        program, n = self._whole, self._whole.sites
        rest = ~np.isin(program.names, [program.names[0], *self.quota_rows, *self.dual_rows])
        plain = rest & ~program.pattern[:, n:].any(axis=1)
        plain[list(program.terms)] = False
        rows, constant = program.linear[plain, :n], program.constant[plain]
        sides = np.append(program.high[plain] - constant, constant - program.low[plain])
        return (np.vstack([rows, -rows]), sides), bool((plain == rest).all())

    def solver_prices(self, run: Run, limits: Limits) -> dict[str, float] | None:
        return None
