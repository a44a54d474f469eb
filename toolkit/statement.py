"""A problem as the user states it: checked, and able to score any allocation."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..models.basics import checks
from ..models.basics.checks import Array, Label
from ..models.basics.errors import InputError, unknown
from ..models.decisions.rotors import Rotors
from ..models.disturbance import Disturbances, disturbances, each_place
from ..models.grid import Grid
from ..models.h2.kernel import METHODS, Kernel
from ..models.h2.swing import SwingCost
from ..models.limits.feasibility import check_discrete, make_limits, unit_slips, violations
from ..models.limits.rocof import RocofLimit
from ..models.measure import Measure
from ..models.metric import Metric, Weights, weights
from ..models.placement import Placement
from ..models.proofs.bounds import Bounds, cost_bounds
from ..models.proofs.exact import NotExactError, closed_form
from ..solvers.callbacks import CallbackCost, Callbacks
from ..solvers.check.derivatives import DerivativeCheck, check_derivatives
from ..solvers.threads import blas_threads
from .wording import describe


class Statement:
    """All of a `Problem` but the solving of it, for the code that an answer depends on."""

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
        if not isinstance(rocof, RocofLimit | None):
            raise InputError("rocof must be a RocofLimit(steps={bus: power}, limit=Hz/s).")
        self._grid, self._weights, decision = grid, weights(metric, grid), Rotors(grid)
        self._disturbances = disturbances(chosen, grid)
        need = None if rocof is None else rocof.need(grid)
        self._placement = Placement(
            decision,
            self._cost(self._disturbances, kernel),
            self._disturbances,
            make_limits(decision, budget, upper, eligible, area_budgets, need),
            checks.number("The sparsity penalty γ", sparsity),
            max_sites,
            device_size,
            order=len(grid),
        )
        self._warnings = tuple(unit_slips(self._placement) if grid.physical else ())
        check_discrete(self._placement)
        if disturbance is None:
            description = self._disturbances.description
            notes.append(f"No disturbance was given, so it is {description}.")
        if rocof is not None and len(rocof.steps) > 1:
            notes.append("Each loss of power is a separate event; they do not strike together.")
        self._assumptions = tuple(notes)
        self._last: tuple[object, Measure] | None = None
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

    def with_(self, **changes: Any) -> Self:
        """A copy with some arguments changed."""
        return type(self)(**{"grid": self.grid, **self._arguments, **changes})

    @property
    def grid(self) -> Grid:
        """The grid."""
        return self._grid

    @property
    def weights(self) -> Weights:
        """The metric on this grid: `angle` (N), `frequency` (s) and `kinetic` (c)."""
        return self._weights

    @property
    def robust(self) -> bool:
        """Whether the disturbance is a worst case."""
        return self._disturbances.robust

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
        return describe(
            self.grid, self._placement, self._disturbances, self._arguments["metric"], self.rocof
        )

    def _x(self, allocation: Any) -> Array:
        return self._placement.decision.vector("Inertia", allocation)

    def _at(self, allocation: Any, by_place: bool = False) -> tuple[Measure, Array]:
        """Each new point starts cold, so that not even a last digit depends on earlier calls."""
        x, last = self._x(allocation), self._last
        if last is None or last[0] != (x.tobytes(), by_place):
            measure = self._by_place if by_place else self._placement.cost
            last = self._last = (x.tobytes(), by_place), measure.fresh()
        return last[1], x

    @cached_property
    def _by_place(self) -> Measure:
        return self._cost(each_place(self._disturbances), self._arguments["kernel"])

    def _cost(self, chosen: Disturbances, kernel: str) -> Measure:
        return SwingCost(Kernel(self.grid, self.weights, kernel), chosen)

    def site_costs(self, inertia: Any) -> Array:
        """g(m): the cost of a unit disturbance at each site."""
        measure, x = self._at(inertia, by_place=True)
        with blas_threads(self._placement.order):
            return checks.frozen(measure.values(x))

    def _mix(self, inertia: Any) -> Array:
        """The weights of the cost's outputs: the worst ones, for a robust problem."""
        if not self.robust:
            return self._placement.aggregate.h
        measure, x = self._at(inertia)
        with blas_threads(self._placement.order):
            return self._placement.aggregate.maximise(measure.values(x))[0]

    def disturbance_at(self, inertia: Any) -> Array:
        """The disturbance in force: the worst one at this inertia, for a robust problem."""
        return self._mix(inertia) @ self._disturbances.patterns

    def cost(self, inertia: Any) -> float:
        """The squared H2 norm, without the penalty. `inertia` is an array or {label: total}."""
        measure, x = self._at(inertia)
        with blas_threads(self._placement.order):
            return self._placement.aggregate.value(measure.values(x))

    def gradient(self, inertia: Any) -> Array:
        """The cost's derivative by each site's inertia, under the disturbance in force."""
        measure, x = self._at(inertia)
        with blas_threads(self._placement.order):
            return measure.gradient(x, self._mix(x))

    def cost_and_gradient(self, inertia: Any) -> tuple[float, Array]:
        """Both, from one factorisation."""
        return self.cost(inertia), self.gradient(inertia)

    def hessian(self, inertia: Any) -> Array:
        """The cost's exact second derivatives, under the disturbance in force."""
        measure, x = self._at(inertia)
        with blas_threads(self._placement.order):
            return measure.hessian(x, self._mix(x))

    def site_jacobian(self, inertia: Any) -> Array:
        """The Jacobian of `site_costs`: entry [i, j] is ∂gᵢ/∂mⱼ."""
        measure, x = self._at(inertia, by_place=True)
        with blas_threads(self._placement.order):
            return measure.jacobian(x, np.arange(len(measure.names)))

    def bounds(self, inertia: Any) -> Bounds:
        """Bounds on the cost at this inertia: the tightest we have, and the paper's."""
        return cost_bounds(self._placement, self._x(inertia), self.disturbance_at(inertia))

    def violations(self, inertia: Any) -> list[str]:
        """A sentence for each limit that an allocation breaks. Empty if it is feasible."""
        return violations(self._placement, self._x(inertia))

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
        limits = self._placement.limits
        # The default lies inside the bounds, and is uneven so that no error cancels by symmetry.
        span = np.minimum(limits.reach - limits.lower, limits.size(limits.lower))
        inside = limits.lower + span * np.linspace(0.2, 0.7, len(span))
        x = inside if inertia is None else self._x(inertia)
        return check_derivatives(self._measure(callbacks), x, limits.size(x))

    def _measure(self, callbacks: Callbacks) -> CallbackCost:
        return CallbackCost(callbacks, self._placement.decision.buses, self._disturbances)

    def _is_exact(self) -> bool:
        try:
            closed_form(self._placement)
        except NotExactError:
            return False
        return True
