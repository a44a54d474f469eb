"""First-order optimality and the prices of constraints, computed without the solver's help."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...models.basics.checks import Array
from ...models.basics.errors import InfeasibleError, listing
from ...models.limits.region import FEASIBLE

# `locally_optimal` needs a first-order residual no larger than this.
STATIONARY = 1e-4
# Each amount may move by this share in the linear model. A constraint further off has no price.
_RADIUS = 1e-2
# Where several sets of multipliers fit, this picks the least: the worth of easing a limit.
_TIE_BREAK = 1e-7


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Minimise objective + gradientᵀ·Δ, with low ≤ values + jacobian·Δ ≤ high and bounds on x + Δ.

    The first `sites` variables are the decision's. `size` is the objective's natural size.
    """

    x: Array
    lower: Array
    upper: Array
    units: Array
    sites: int
    objective: float
    size: float
    gradient: Array
    names: tuple[str, ...]
    values: Array
    low: Array
    high: Array
    jacobian: Array

    def broken(self) -> list[str]:
        """The names of the rows that x does not meet."""
        excess = np.maximum(self.values - self.high, self.low - self.values)
        allowed = FEASIBLE * np.abs(self.jacobian) @ np.abs(self.x)
        return [self.names[row] for row in np.flatnonzero(~(excess <= allowed))]


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Prices: the fall in the objective per unit by which a row's or a variable's bound rises.

    `residual` is the largest fall that a feasible move of 1% at every site could bring, to first
    order, in percent of the objective. It is zero exactly at a stationary point.
    """

    rows: Array
    bounds: Array
    residual: float


def multipliers(linear: Linearisation) -> Multipliers:
    """The multipliers that leave the least residual: the dual of a trust-region linear program."""
    from scipy.optimize import linprog

    count, rows = len(linear.x), len(linear.values)
    unknown = Multipliers(np.zeros(rows), np.zeros(count), np.inf)
    if not np.isfinite(linear.gradient).all():
        return unknown
    scaled = linear.jacobian * linear.units
    size = np.abs(scaled).sum(axis=1)
    size[size == 0] = 1.0
    columns = sparse.csc_array((scaled / size[:, None]).T)
    # Other variables follow the decision wherever it goes, so their radius is far wider.
    radius = np.where(np.arange(count) < linear.sites, 1.0, 1e3)
    room = [
        np.minimum((linear.upper - linear.x) / linear.units / _RADIUS, radius),
        np.minimum((linear.x - linear.lower) / linear.units / _RADIUS, radius),
        (linear.high - linear.values) / size / _RADIUS,
        (linear.values - linear.low) / size / _RADIUS,
    ]
    slack = np.concatenate(room).clip(0)
    allowed = np.isfinite(slack)
    slack[~allowed] = 0.0
    identity = sparse.eye_array(count)
    # The target is magnified so that the LP's absolute tolerance is far below any slope.
    magnify = 1e4
    result = linprog(
        slack + _TIE_BREAK * (np.arange(len(slack)) >= 2 * count),
        A_eq=sparse.hstack([identity, -identity, columns, -columns]),
        b_eq=-magnify * linear.gradient * linear.units / linear.size,
        bounds=np.column_stack([np.zeros(len(slack)), np.where(allowed, np.inf, 0.0)]),
        method="highs-ds",
        options={"dual_feasibility_tolerance": 1e-10, "presolve": False},
    )
    if result.x is None:
        return unknown
    found = result.x / magnify
    up, down, high, low = np.split(found, np.cumsum([count, count, rows]))
    bounds = up * (room[0] < 0.5) - down * (room[1] < 0.5)
    return Multipliers(
        (high - low) * linear.size / size,
        bounds * linear.size / linear.units,
        float(slack @ found),
    )


def feasible_point(linear: Linearisation) -> Array:
    """A point that meets linear rows. If there is none, the error names those in conflict."""
    from scipy.optimize import linprog

    scaled = linear.jacobian * linear.units
    size = np.maximum(np.abs(scaled).sum(axis=1), np.finfo(float).tiny)
    size[~scaled.any(axis=1)] = 1.0
    matrix = sparse.csr_array(scaled / size[:, None])
    room = np.concatenate([linear.high - linear.values, linear.values - linear.low])
    sides = np.flatnonzero(np.isfinite(room))
    step = np.column_stack([linear.lower - linear.x, linear.upper - linear.x])
    result = linprog(
        np.eye(1, len(linear.x) + 1, len(linear.x))[0],
        A_ub=sparse.hstack(
            [sparse.vstack([matrix, -matrix]).tocsr()[sides], -np.ones((len(sides), 1))]
        ),
        b_ub=(room / np.tile(size, 2))[sides],
        bounds=np.vstack([step / linear.units[:, None], [0, np.inf]]),
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-10},
    )
    if result.x[-1] > 1e-9:
        guilty = np.unique(sides[np.abs(result.ineqlin.marginals) > 1e-9] % len(size))
        raise InfeasibleError(
            f"No allocation within the bounds meets {listing(linear.names[i] for i in guilty)}"
            f"{' together' if len(guilty) > 1 else ''}. Loosen or remove a constraint."
        )
    return np.clip(linear.x + result.x[:-1] * linear.units, linear.lower, linear.upper)
