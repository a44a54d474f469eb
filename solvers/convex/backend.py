"""Solves of the CVXPY program: scaled, and proved by a duality gap of our own."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import InputError
from ...models.limits.region import Limits
from ...models.measure import Measure
from ..backend import FALSE_CLAIM, Reason, Run, check_whole_devices, no_limit
from ..check import kkt
from ..protocol import Attempt, Solver
from ..search.starts import finite
from .model import ALGEBRAIC, CvxpyModel, Lifted, excess, substitute

# The program is scaled again at its answer if that is this many times off the guess.
_RESCALE = 4.0
# What the objective may rise by, relatively, while a tie between optima is broken.
_TIE = 1e-8


class CvxpyBackend:
    """The model as it stands now, and a solver."""

    convex = True
    stationary = kkt.STATIONARY

    def __init__(self, model: CvxpyModel, solver: Solver, options: Mapping[str, Any]) -> None:
        model.check()
        self.name, self.placement, self.model = solver.name, model.placement, model
        self._solver, self._options = solver, options
        self.lifted = lifted = Lifted(model)
        self.cost = self.measure = self.placement.cost.fresh()
        self.sense, self.constraint_rows = lifted.sense, dict[str, str]()
        kept = [q for q, row in model.quotas.items() if any(row is c for c in model.constraints)]
        self.limits = replace(self.placement.limits, quotas=tuple(kept))
        self.quota_rows = {quota.name: quota for quota in kept}
        self._initial = np.clip(0.0, lifted.lower, lifted.upper)
        self._n, self.ceiling_rows = lifted.sites, list[str]()
        self.dual_rows = [] if model.worst_case is None else model.row_names(model.worst_case)
        self.remark = f" This is the exact case of {model.form.case}."
        if not model.form.weights.any():
            self.remark += (
                " Its cost is the same for every allocation, so adding inertia is no use."
            )

    def prepare(self) -> None:
        lifted = self.lifted
        own = len(self.quota_rows) + (self.model.worst_case is not None)
        edited = len(self.model.constraints) > own
        rows = lifted.rows(self._initial)
        priced = rows.by_x[0, : self._n].any() or not rows.known[0]
        if not (self.limits.bounded or edited or priced):
            raise no_limit(self.placement, self.limits)
        check_whole_devices(self.placement, [variable.name() for variable in lifted.added])
        if edited and lifted.affine.any():
            self._initial = kkt.feasible_point(
                self._linear(self._initial, self.limits, lifted.affine)
            )

    def watch(self, run: Run | None) -> bool:
        return False

    def fallback(self) -> Array:
        return self._initial[: self._n]

    def _complete(self, inertia: Array, others: Array) -> Array:
        """x with this inertia, and the dual's variables at their best for it."""
        x = np.append(inertia, others[self._n :])
        if self.model.chi is not None:
            chi = self.placement.aggregate.maximise(self.model.form.costs(inertia))[1]
            x[self._n : self._n + len(chi)] = chi
        return x

    def score(self, inertia: Array, near: Run | None = None) -> Run:
        x = self._complete(inertia, self._initial if near is None else near.x)
        values = self.lifted.values(x)
        over = np.where(self.lifted.equal, np.abs(values[1:]), values[1:])
        if not (over <= 0).all():
            over = np.nan_to_num(over / self.lifted.rows(x).sizes[1:], nan=np.inf)
        with np.errstate(all="ignore"):
            cones = [np.max(cone.violation()) / np.abs(x).max() for cone in self.lifted.cones]
        violation = max(over.max(initial=0.0), self.limits.violation(inertia), *cones)
        objective = np.nan_to_num(values[0], nan=np.inf, posinf=np.inf)
        return Run(
            x,
            amounts=inertia,
            objective=float(objective),
            violation=float(violation),
            evaluations=1,
        )

    def _solve(
        self, x: Array, limits: Limits, tie: float | None = None, margin: float = 0.0
    ) -> tuple[Attempt, Array, Array]:
        """Solve in units of `x`. Gives the solver's account, its point, and its rows' prices.

        With `tie`, keep the objective below that and minimise the summed costs of all patterns.
        `margin` tightens each inequality by that share of its size.
        """
        model, lifted, n = self.model, self.lifted, self._n
        unit, scaled = x[:n], cp.Variable(n, value=np.ones(n))
        inverse = cp.multiply(1 / unit, cp.inv_pos(scaled))
        swap = {id(model.variable): cp.multiply(unit, scaled), id(model.inverse): inverse}
        if model.chi is not None:
            chi = cp.Variable(model.chi.size, nonneg=True)
            swap[id(model.chi)] = model.form.costs(unit).max() * chi
        sizes = lifted.rows(x).sizes
        rows = []
        for k, constraint in enumerate(lifted.algebraic):
            size = sizes[1:][lifted.owner == k].reshape(constraint.shape, order="F")
            row = cp.multiply(1 / size, substitute(excess(constraint), swap, True))
            rows.append(row == 0 if lifted.equal[lifted.owner == k][0] else row <= -margin)
        cones = [c for c in model.constraints if not isinstance(c, ALGEBRAIC)]
        others = [substitute(cone, swap) for cone in cones]
        fixed = limits.reach <= limits.lower
        for where, relation in [
            (fixed, lambda i: scaled[i] == (limits.lower / unit)[i]),
            (~fixed, lambda i: scaled[i] >= (limits.lower / unit)[i]),
            (~fixed & np.isfinite(limits.upper), lambda i: scaled[i] <= (limits.upper / unit)[i]),
        ]:
            if where.any():
                others.append(relation(np.flatnonzero(where)))
        objective = lifted.sense * substitute(model.objective.expr, swap, True) / sizes[0]
        if tie is not None:
            others.append(objective <= tie / sizes[0])
            weights = model.form.weights.sum(axis=0)
            objective = weights / (weights @ (1 / unit)) @ inverse
        # The constant term keeps every variable in the program, even one that nothing uses.
        program = cp.Problem(cp.Minimize(objective + 0 * cp.sum(scaled)), rows + others)
        for variable in program.variables():
            # Some atoms, such as cvar, fail to compile once their argument has a value.
            variable.value = None
        attempt = self._solver.solve(program, self._options)
        if program.status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE) and tie is None:
            raise InputError("The edited program is unbounded. Limit the variables that you added.")
        if scaled.value is None or program.status is None:
            return replace(attempt, success=False), x, np.zeros(len(lifted.names))
        for cone, solved in zip(cones, others, strict=False):
            for own, dual in zip(cone.dual_variables, solved.dual_variables, strict=True):
                own.save_value(None if dual.value is None else sizes[0] * dual.value)
        found = [swap.get(id(variable), variable).value for variable in lifted.originals]
        point = np.concatenate([np.ravel(value, order="F") for value in found])
        duals = [np.ravel(row.dual_value, order="F") for row in rows if row.dual_value is not None]
        return attempt, point, np.concatenate([[], *duals]) * sizes[0] / sizes[1:]

    def store(self, run: Run, duals: dict[str, float]) -> None:
        """Put an answer into the user's variables, and the duals into their constraints.

        Our check has no price for a cone, so that comes from one more solve at the answer.
        """
        lifted = self.lifted
        if len(lifted.algebraic) < len(self.model.constraints):
            self._solve(run.x, run.limits or self.limits)
        for variable, value in zip(lifted.originals, lifted.split(run.x), strict=True):
            variable.save_value(value)
        for constraint in lifted.algebraic:
            prices = [duals.get(name, 0.0) for name in self.model.row_names(constraint)]
            constraint.dual_variables[0].save_value(np.reshape(prices, constraint.shape, order="F"))

    def _settle(self, point: Array, limits: Limits) -> Run:
        inside = np.clip(point, self.lifted.lower, self.lifted.upper)
        return self.score(limits.repair(point[: self._n]), Run(inside, amounts=inside))

    def run(self, start: Array, limits: Limits, deadline: float) -> Run:
        run, iterations = self.score(finite(limits).repair(start)), 0
        for _ in range(4):
            attempt, point, _prices = self._solve(run.x, limits)
            iterations += attempt.iterations
            guess, run = run.amounts, self._settle(point, limits)
            if np.abs(np.log(run.amounts / guess)).max() < np.log(_RESCALE):
                break
            if time.time() > deadline:
                return replace(run, iterations=iterations, stopped=Reason.TIME_LIMIT)
        if attempt.success and not run.feasible and run.violation < FALSE_CLAIM:
            attempt, point, _prices = self._solve(run.x, limits, margin=3 * run.violation)
            run = self._settle(point, limits)
        claimed = max(limits.violation(point[: self._n]), run.violation)
        return replace(
            run,
            success=attempt.success and claimed <= FALSE_CLAIM,
            message=attempt.message,
            iterations=iterations,
            claimed_violation=claimed if attempt.success else 0.0,
        )

    def refine(self, run: Run, limits: Limits) -> Run:
        """Keep filling once the worst site is at its cap, and add nothing where it does nothing."""
        weights = self.model.form.weights.sum(axis=0)
        options = []
        if self.model.chi is not None and not self.placement.sparsity and weights.any():
            # The looser program is better conditioned, and its answer is usually as good.
            options = [self._filled(run, limits, slack) for slack in (1e-3, _TIE)]
        level = weights @ (1 / run.amounts) * (1 - 1e-6)
        for base in [*(o for o in options if weights @ (1 / o.amounts) < level), run]:
            idle = self.score(np.where(weights > 0, base.amounts, limits.lower), base)
            for option in (idle, base):
                if option.feasible and not run.beats(option, 10 * _TIE):
                    return run.moved_to(option)
        return run

    def _filled(self, run: Run, limits: Limits, slack: float) -> Run:
        point = self._solve(run.x, limits, tie=run.objective + slack * abs(run.objective))[1]
        return self._settle(point, limits)

    def side_limits(self) -> None:
        return None

    def solver_prices(self, run: Run, limits: Limits) -> dict[str, float] | None:
        if self.lifted.plain:
            return None
        prices = self._solve(run.x, limits)[2]
        return dict(zip(self.lifted.names, prices.tolist(), strict=True))

    def linearise(self, run: Run, limits: Limits, measure: Measure) -> kkt.Linearisation:
        return self._linear(run.x, limits, np.ones(len(self.lifted.names), bool))

    def _linear(self, x: Array, limits: Limits, keep: Any) -> kkt.Linearisation:
        lifted, n, rows = self.lifted, self._n, self.lifted.rows(x)
        total = rows.by_x.copy()
        total[:, :n] -= rows.by_inverse / x[:n] ** 2
        units = np.where(x != 0, np.abs(x), 1.0)
        if self.model.chi is not None:
            units[n : n + self.model.chi.size] = self.model.form.costs(x[:n]).max()
        return kkt.Linearisation(
            x,
            np.append(limits.lower, lifted.lower[n:]),
            np.append(limits.upper, lifted.upper[n:]),
            units=units,
            sites=n,
            objective=float(rows.values[0]),
            size=float(rows.sizes[0]),
            gradient=np.where(rows.known[0], total[0], np.nan),
            names=tuple(np.array(lifted.names, object)[keep]),
            values=rows.values[1:][keep],
            low=np.where(lifted.equal, 0.0, -np.inf)[keep],
            high=np.zeros(keep.sum()),
            jacobian=total[1:][keep],
        )

    def lower_bound(self, run: Run, limits: Limits) -> float | None:
        """The least value of the Lagrangian, kept exact in 1/m and replaced by its tangent else."""
        linear, rows, n = (
            self.linearise(run, limits, self.measure),
            self.lifted.rows(run.x),
            self._n,
        )
        prices = np.append(1.0, kkt.multipliers(linear).rows)
        slope, weight = prices @ rows.by_x, prices @ rows.by_inverse
        lower, upper = linear.lower, np.append(limits.reach, linear.upper[n:])
        # The multipliers cancel the slope of an unbounded variable, but for rounding.
        slope[np.abs(slope) * linear.units < 1e-11 * linear.size] = 0.0
        best = np.where(slope > 0, lower, np.where(slope < 0, upper, run.x))
        level = np.sqrt(
            np.divide(weight.clip(0), slope[:n], out=np.full(n, np.inf), where=slope[:n] > 0)
        )
        best[:n] = np.where(weight > 0, np.clip(level, lower[:n], upper[:n]), best[:n])
        moving = slope != 0
        bound = (
            prices @ rows.values
            + slope[moving] @ (best - run.x)[moving]
            + weight @ (1 / best[:n] - 1 / run.amounts)
        )
        valid = np.isfinite(bound) and (weight >= 0).all() and rows.known[prices != 0].all()
        return float(bound) if valid else None
