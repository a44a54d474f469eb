"""One local solve's view of the program: scaled, with only its free variables and working rows."""

from collections import deque

import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import UnstableError
from ...models.measure import Measure
from ..backend import check_clock
from .program import Indices, Program
from .quasi_newton import QuasiNewton

# A site whose relative effect on the cost is less than this is scaled as if it were this.
_LEAST_ELASTICITY = 1e-6
# A row of the dual that was left out may be broken by this share before the solve starts over.
_OMITTED = 0.02


class RowsNeeded(Exception):
    """The solver is heading where the working rows no longer hold the worst disturbance."""


class Nlp:
    """Minimise objective(x), with lower ≤ x ≤ upper and low ≤ constraints(x) ≤ high.

    This is the `program` that a solver's `solve(program, options)` gets.

    - `start`: the first point.
    - `lower`, `upper`, `low`, `high`: arrays, which are infinite where there is no bound.
    - `objective(x)`, `gradient(x)`: the objective, with the penalty, and its gradient.
    - `constraints(x)`, `jacobian(x)`: the rows, and their dense Jacobian, which is zero outside
      `jacobian_pattern`.
    - `hessian(x, multipliers, factor=1.0)`: the dense Hessian of the Lagrangian, if `has_hessian`.
    - `inertia(x)`: the allocation at x, in model units; with devices, their MVA.

    x holds the free sites, then any variables of the min-max dual or of the user's. It is scaled so
    that the objective and its curvature are near 1. A point outside the bounds is evaluated at the
    nearest one inside. Where the grid is unstable or a user's expression is undefined, the
    objective and the constraints are infinite.

    When time is up, or a worst case needs more of the dual's rows, an evaluation raises an
    exception that a solver must let pass. One start may call `solve` several times: with more rows,
    or rescaled after the objective has fallen far. After a failure, the best point that the solver
    evaluated is kept, and the attempt's `x` may be None.
    """

    def __init__(
        self,
        program: Program,
        oracle: Measure,
        point: Array,
        outputs: Array,
        bounds: tuple[Array, Array],
        rows: Indices,
        mix: Array,
        deadline: float,
    ) -> None:
        self._program, self._oracle, self._point, self._deadline = program, oracle, point, deadline
        self._rows = rows
        self._count = count = len(point)
        self._free = free = np.flatnonzero(bounds[0] < bounds[1])
        self._bounds = bounds[0][free], bounds[1][free]
        self._sites = sites = free[free < program.sites]
        self._outputs = program.outputs_of(rows)
        self._omitted = np.setdiff1d(program.lazy, rows)
        self._evaluated = program.outputs_of(np.append(rows, self._omitted))
        self.derivatives = 0
        self._key = self._derived = b""
        self._quasi_newton = QuasiNewton()
        self.trail: deque[Array] = deque(maxlen=40)

        inertia = point[: program.sites]
        self._outputs_at_start = outputs
        z = np.concatenate([point, outputs])
        units = program.units(z)
        size = program.objective_size(z)
        # The cost's curvature is near 2|∂f/∂m|/m, so these units make it about one.
        cost = max(abs(float(mix @ z[count:])), 0.0 if oracle.own else program.least_size) or 1.0
        elasticity = np.abs(oracle.gradient(inertia, mix)) * units[: program.sites] / cost
        units[: program.sites] /= np.sqrt(2 * np.maximum(elasticity, _LEAST_ELASTICITY))
        self._units = units[free]
        self._scale = 1 / np.append(size, program.sizes(z)[rows[1:]])

        self.start: Array = point[free] / self._units
        self.lower: Array = self._bounds[0] / self._units
        self.upper: Array = self._bounds[1] / self._units
        self.low: Array = (program.low[rows] * self._scale)[1:]
        self.high: Array = (program.high[rows] * self._scale)[1:]
        self.worst_case = bool(len(program.lazy))
        self.has_hessian: bool = oracle.has_hessian
        self.quick_hessian: bool = oracle.quick_hessian

        pattern = program.pattern[rows[1:]]
        self.jacobian_pattern = pattern[:, free]
        self.jacobian_pattern[pattern[:, count:].any(axis=1), : len(sites)] = True
        nonlinear = [term.columns for term in program.terms.values()]
        self.curved = np.isin(free, np.concatenate([sites, *nonlinear]))

    @property
    def sites(self) -> int:
        """The number of sites in the grid."""
        return self._program.sites

    @property
    def own_cost(self) -> bool:
        """Whether the cost is ours, and not a user's callback."""
        return self._oracle.own

    def variables(self, x: Array) -> Array:
        """All of the model's variables at x, in its own units."""
        point = self._point.copy()
        point[self._free] = np.where(x == self.start, point[self._free], x * self._units)
        return point

    def inertia(self, x: Array) -> Array:
        """The allocation at x."""
        return self.variables(x)[: self.sites]

    def inside(self, share: float) -> Array:
        """`start`, moved off its bounds and quotas by a share of each range, for interior methods.

        Leaving the lower bounds takes budget. A start that is then over it wastes ten iterations.
        """
        site = self._free < self.sites
        span = np.ones(len(site))
        span[site] = 3 * (self.start[site] + self._program.offset[self._sites] / self._units[site])
        push = share * np.minimum(self.upper - self.lower, span)
        x = np.clip(self.start, self.lower + push, self.upper - push)
        program, least = self._program, self.variables(np.where(site, self.lower, x))
        for row in self._rows[1:]:
            slopes = program.linear[row]
            if row in program.terms or slopes[self.sites :].any() or (slopes < 0).any():
                continue
            members = slopes[self._free] > 0
            room = program.high[row] - program.constant[row] - slopes[: self._count] @ least
            used = (slopes[self._free] * self._units)[members] @ (x - self.lower)[members]
            if 0 < (1 - share) * room < used:
                x[members] -= (x - self.lower)[members] * (1 - (1 - share) * room / used)
        return x

    def _visit(self, x: Array) -> None:
        x = np.asarray(x, float)
        if (key := x.tobytes()) == self._key:
            return
        check_clock(self._deadline)
        point = self.variables(x)
        point[self._free] = np.clip(point[self._free], *self._bounds)
        self._inertia = point[: self.sites]
        self._values = np.full(len(self._rows), np.inf)
        self._z: Array | None = None
        try:
            if np.isfinite(point).all():
                outputs = self._outputs_at_start.copy()
                outputs[self._evaluated] = self._oracle.values(self._inertia, self._evaluated)
                self._z = np.concatenate([point, outputs])
                values = self._program.values(self._z)[self._rows] * self._scale
                if np.isfinite(values).all():
                    self._values = values
                    self.trail.append(self._z)
        except UnstableError:
            pass
        self._key = key

    def _derive(self, x: Array) -> None:
        self._visit(x)
        if self._derived == self._key:
            return
        total = np.zeros((len(self._rows), len(self._free)))
        if self._z is not None:
            check_clock(self._deadline)
            self.derivatives += 1
            if self._omitted.size and self._program.excess(self._z)[self._omitted].max() > _OMITTED:
                raise RowsNeeded(self._z)
            partials = self._program.partials(self._z)[self._rows]
            self._by_output = partials[:, self._count + self._outputs]
            self._slopes = self._oracle.jacobian(self._inertia, self._outputs)[:, self._sites]
            total = partials[:, self._free]
            total[:, : len(self._sites)] += self._by_output @ self._slopes
        self._total = total * self._scale[:, None] * self._units
        self._derived = self._key

    def objective(self, x: Array) -> float:
        """The objective."""
        self._visit(x)
        return float(self._values[0])

    def constraints(self, x: Array) -> Array:
        """The value of each constraint."""
        self._visit(x)
        return self._values[1:].copy()

    def gradient(self, x: Array) -> Array:
        """The gradient of the objective."""
        self._derive(x)
        return self._total[0].copy()

    def jacobian(self, x: Array) -> Array:
        """The dense Jacobian of the constraints. It is zero outside `jacobian_pattern`."""
        self._derive(x)
        return self._total[1:].copy()

    def hessian(
        self, x: Array, multipliers: Array, factor: float = 1.0, *, exact: bool = True
    ) -> Array:
        """The dense Hessian of factor·objective + multipliersᵀ·constraints.

        It is zero outside the `curved` variables. `exact` needs `has_hessian`. Without it, the
        cost's part is a quasi-Newton estimate that learns from one call to the next.
        """
        self._derive(x)
        hessian = np.zeros((len(self._free),) * 2)
        if self._z is None:
            return hessian
        weights = np.append(factor, multipliers) * self._scale
        mix, sites = weights @ self._by_output, self._sites
        if exact:
            every = np.zeros(len(self._oracle.names))
            every[self._outputs] = mix
            block = self._oracle.hessian(self._inertia, every)[np.ix_(sites, sites)]
        else:
            block = self._quasi_newton.hessian(
                (self._inertia + self._program.offset)[sites], self._slopes, mix
            )
        hessian[: len(sites), : len(sites)] = block
        if self._program.terms:
            self._add_terms(hessian, self._z, weights)
        return hessian * self._units * self._units[:, None]

    def _add_terms(self, hessian: Array, z: Array, weights: Array) -> None:
        """Add the curvature of the user's nonlinear rows, chained through the outputs."""
        chain = np.zeros((len(z), len(self._free)))
        chain[self._free, np.arange(len(self._free))] = 1.0
        chain[self._count + self._outputs, : len(self._sites)] = self._slopes
        for row, weight in zip(self._rows, weights, strict=True):
            if weight and (term := self._program.terms.get(row)):
                inner = chain[term.columns]
                hessian += weight * inner.T @ term.hessian(z) @ inner
