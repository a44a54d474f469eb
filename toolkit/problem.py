"""The one interface to every problem: its cost, its bounds and its solution."""

import time
from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np

from ..models.basics import checks
from ..models.basics.checks import Array, Label
from ..models.basics.errors import InputError, unknown
from ..models.disturbance import disturbances
from ..models.grid import Grid
from ..models.h2.kernel import METHODS, Kernel, Point
from ..models.limits.feasibility import check_discrete, make_limits, violations
from ..models.limits.rocof import RocofLimit
from ..models.metric import Metric, Weights, weights
from ..models.placement import Placement
from ..models.proofs.bounds import Bounds, cost_bounds
from ..models.proofs.exact import NotExactError, closed_form
from ..solvers.check.derivatives import DerivativeCheck, check_derivatives
from ..solvers.oracle import CallbackOracle, Callbacks
from ..solvers.protocol import Solver
from ..solvers.registry import find_solver, formulation_of
from ..solvers.threads import blas_threads
from .wording import describe

if TYPE_CHECKING:
    from .solution import Solution


class Problem:
    """Minimise the squared H2 norm of a grid over its inertia. All amounts are in model units.

    - `disturbance`: "uniform", "rating", "bus:4", an array, {label: v}, or a `WorstCase`. The
      default is "rating" where the grid has ratings, else "uniform".
    - `metric`: a name or a `Metric`.
    - `budget`: the total inertia, existing inertia included. `area_budgets`: the same per area.
    - `upper`: the cap on each site's total: a number, an array, or {label: cap}.
    - `eligible`: the only buses that may get inertia.
    - `sparsity`: γ, the price of a unit of added inertia.
    - `max_sites`, `device_size`: add at no more sites than this, and in whole devices of this size.
    - `rocof`: a `RocofLimit`.
    - `kernel`: the Lyapunov back end: "auto", "schur", "modal" or the paper's "algorithm1".
    """

    def __init__(
        self,
        grid: Grid,
        disturbance: Any = None,
        metric: str | Metric = "local",
        budget: float | None = None,
        upper: Any = None,
        sparsity: float = 0.0,
        max_sites: int | None = None,
        *,
        eligible: Iterable[Label] | None = None,
        area_budgets: Mapping[Label, float] | None = None,
        device_size: float | None = None,
        rocof: RocofLimit | None = None,
        kernel: str = "auto",
    ) -> None:
        if not isinstance(grid, Grid):
            raise InputError(f"grid must be a Grid, as gridinertia.load gives, not {grid!r:.60}.")
        if kernel not in METHODS:
            raise unknown("kernel", kernel, METHODS)
        notes = list(grid.assumptions)
        chosen = disturbance
        if disturbance is None:
            chosen = "uniform" if grid.ratings is None else "rating"
        if max_sites is not None:
            max_sites = checks.whole("max_sites", max_sites)
        if device_size is not None:
            device_size = checks.number("The device size", device_size, positive=True)
        if np.iterable(eligible) and not isinstance(eligible, str):
            eligible = list(eligible)
        self._placement = Placement(
            grid,
            weights(metric, grid),
            disturbances(chosen, grid),
            make_limits(grid, budget, upper, eligible, area_budgets, rocof),
            checks.number("The sparsity penalty γ", sparsity),
            max_sites,
            device_size,
            kernel,
        )
        check_discrete(self._placement)
        if disturbance is None:
            description = self._placement.disturbances.description
            notes.append(f"No disturbance was given, so it is {description}.")
        if rocof is not None and len(rocof.steps) > 1:
            notes.append("Each loss of power is a separate event; they do not strike together.")
        self._assumptions = tuple(notes)
        self._last: tuple[bytes, Kernel] | None = None
        self._arguments = deepcopy(
            {
                "disturbance": disturbance,
                "metric": metric,
                "budget": budget,
                "upper": upper,
                "sparsity": sparsity,
                "max_sites": max_sites,
                "eligible": eligible,
                "area_budgets": area_budgets,
                "device_size": device_size,
                "rocof": rocof,
                "kernel": kernel,
            }
        )

    def __repr__(self) -> str:
        settings = "; ".join(f"{key}: {text}" for key, text in self.describe().items())
        return f"Problem({settings})"

    def with_(self, **changes: Any) -> "Problem":
        """A copy with some arguments changed."""
        return Problem(**{"grid": self.grid, **self._arguments, **changes})

    @property
    def grid(self) -> Grid:
        """The grid."""
        return self._placement.grid

    @property
    def weights(self) -> Weights:
        """The metric on this grid: `angle` (N), `frequency` (s) and `kinetic` (c)."""
        return self._placement.weights

    @property
    def robust(self) -> bool:
        """Whether the disturbance is a worst case."""
        return self._placement.disturbances.robust

    @property
    def budget(self) -> float | None:
        """The limit on total inertia, or None."""
        return next((q.total for q in self._placement.limits.quotas if q.area is None), None)

    @property
    def lower(self) -> Array:
        """Each site's least inertia: what exists, or what the RoCoF limit needs."""
        return self._placement.limits.lower

    @property
    def upper(self) -> Array:
        """Each site's cap; infinite where it has none."""
        return self._placement.limits.upper

    @property
    def sparsity(self) -> float:
        """γ."""
        return self._placement.sparsity

    @property
    def max_sites(self) -> int | None:
        """The most sites that may get inertia, or None."""
        return self._placement.max_sites

    @property
    def device_size(self) -> float | None:
        """The inertia of one device, or None where any amount may be added."""
        return self._placement.device_size

    @property
    def rocof(self) -> RocofLimit | None:
        """The limit on the rate of change of frequency, or None."""
        limit: RocofLimit | None = self._arguments["rocof"]
        return limit

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was assumed for the user, in reading the grid and in stating the problem."""
        return self._assumptions

    def describe(self) -> dict[str, str]:
        """The settings in words, with amounts in the grid's unit."""
        return describe(self._placement, self._arguments["metric"], self.rocof)

    def _inertia(self, inertia: Any) -> Array:
        return self.grid.per_site("Inertia", inertia, self.grid.inertia, positive=True)

    def _at(self, inertia: Any) -> Point:
        """Each new point starts cold, so that not even a last digit depends on earlier calls."""
        m = self._inertia(inertia)
        key, kernel = self._last or (b"", Kernel(self.grid, self.weights, self._placement.kernel))
        if key != m.tobytes():
            kernel = kernel.fresh()
            self._last = m.tobytes(), kernel
        return kernel.at(m)

    def site_costs(self, inertia: Any) -> Array:
        """g(m): the cost of a unit disturbance at each site."""
        with blas_threads(len(self.grid)):
            return self._at(inertia).site_costs

    def disturbance_at(self, inertia: Any) -> Array:
        """The disturbance in force: the worst one at this inertia, for a robust problem."""
        chosen = self._placement.disturbances
        return chosen.worst(self.site_costs(inertia)) if self.robust else chosen.patterns[0]

    def cost(self, inertia: Any) -> float:
        """The squared H2 norm, without the penalty. `inertia` is an array or {label: total}."""
        return float(self.disturbance_at(inertia) @ self.site_costs(inertia))

    def gradient(self, inertia: Any) -> Array:
        """The cost's derivative by each site's inertia, under the disturbance in force."""
        with blas_threads(len(self.grid)):
            return self._at(inertia).gradient(self.disturbance_at(inertia))

    def cost_and_gradient(self, inertia: Any) -> tuple[float, Array]:
        """Both, from one factorisation."""
        return self.cost(inertia), self.gradient(inertia)

    def hessian(self, inertia: Any) -> Array:
        """The cost's exact second derivatives, under the disturbance in force."""
        with blas_threads(len(self.grid)):
            return self._at(inertia).hessian(self.disturbance_at(inertia))

    def site_jacobian(self, inertia: Any) -> Array:
        """The Jacobian of `site_costs`: entry [i, j] is ∂gᵢ/∂mⱼ."""
        with blas_threads(len(self.grid)):
            return self._at(inertia).jacobian(np.eye(len(self.grid)))

    def bounds(self, inertia: Any) -> Bounds:
        """Bounds on the cost at this inertia: the tightest we have, and the paper's."""
        return cost_bounds(self._placement, self._inertia(inertia), self.disturbance_at(inertia))

    def violations(self, inertia: Any) -> list[str]:
        """A sentence for each limit that an allocation breaks. Empty if it is feasible."""
        return violations(self._placement, self._inertia(inertia))

    def rules(self) -> dict[str, Array]:
        """The allocations of the simple rules, where they are feasible.

        "uniform" gives every site the same total, "proportional" scales the existing inertia up
        to the budget, and "maximum capacity" fills every cap.
        """
        existing, found = self.grid.inertia, {}
        if self.budget is not None:
            found["uniform"] = np.full(len(existing), self.budget / len(existing))
            found["proportional"] = existing * self.budget / existing.sum()
        if np.isfinite(self.upper).all():
            found["maximum capacity"] = self.upper
        return {name: inertia for name, inertia in found.items() if not self.violations(inertia)}

    def check_derivatives(self, callbacks: Callbacks, inertia: Any = None) -> DerivativeCheck:
        """Compare the callbacks' derivatives with finite differences, and name the worst entry."""
        oracle = CallbackOracle(self._placement, callbacks)
        # The default lies inside the bounds, and is uneven so that no error cancels by symmetry.
        span = np.minimum(self._placement.limits.reach, 2 * self.lower) - self.lower
        inside = self.lower + span * np.linspace(0.2, 0.7, len(span))
        return check_derivatives(oracle, inside if inertia is None else self._inertia(inertia))

    def formulate(self, kind: str = "pyomo", *, callbacks: Callbacks | None = None) -> Any:
        """The live "pyomo" model or "cvxpy" program, to edit and then `solve`."""
        from .formulation import CvxpyFormulation, PyomoFormulation

        if kind == "pyomo":
            return PyomoFormulation(self, self._placement, callbacks)
        if kind != "cvxpy":
            raise unknown("formulation", kind, ("pyomo", "cvxpy"))
        if callbacks is not None:
            raise InputError("Callbacks need the NLP: CVXPY cannot call them. Use solver='auto'.")
        return CvxpyFormulation(self, self._placement)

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
    ) -> "Solution":
        """Find the best allocation, and check it.

        - `solver`: "auto" takes CVXPY for the exact cases and IPOPT for the rest.
        - `starts`, `seed`: of the global search. The default number fits the grid's size.
        - `time_limit`: in seconds, for the whole solve.
        - `start`: an allocation or a `Solution` to begin from, or a list of them. With
          `starts=1` nothing else is tried.
        - `options`: passed to the solver.
        - `jobs`, `scheduler`: local processes (−1 for every core), or a Dask scheduler's address.
        """
        began = time.time()
        if isinstance(solver, str) and solver == "auto":
            kind = "cvxpy" if callbacks is None and self._is_exact() else "pyomo"
        else:
            kind = formulation_of(solver := find_solver(solver))
        formulation = self.formulate(kind, callbacks=callbacks)
        formulation._began = began
        solution: Solution = formulation.solve(
            solver,
            starts,
            seed,
            time_limit,
            start=start,
            options=options,
            jobs=jobs,
            scheduler=scheduler,
        )
        return solution

    def _is_exact(self) -> bool:
        try:
            closed_form(self._placement)
        except NotExactError:
            return False
        return True
