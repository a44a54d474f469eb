"""A problem as the user states it: checked, and able to score any allocation."""

import os
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..models.aggregate import Ceilings, mean
from ..models.basics import checks
from ..models.basics.checks import Array, Label
from ..models.basics.errors import InputError, unknown
from ..models.decisions.decision import Decision
from ..models.decisions.devices import Devices, GridForming
from ..models.decisions.rotors import Rotors
from ..models.disturbance import Disturbances, disturbances, each_place
from ..models.grid import Grid
from ..models.gridcode.code import Code
from ..models.gridcode.measure import CodeMeasure
from ..models.gridcode.outcome import TOLERANCE
from ..models.h2.cost import METHODS, Scenario
from ..models.limits.amounts import addition
from ..models.limits.feasibility import check_discrete, make_limits, unit_slips, violations
from ..models.limits.rocof import RocofLimit
from ..models.measure import Measure, Stack
from ..models.metric import Metric, Weights, weights
from ..models.placement import Placement
from ..models.proofs.bounds import Bounds, cost_bounds
from ..models.proofs.exact import NotExactError, closed_form
from ..solvers.callbacks import CallbackCost, Callbacks
from ..solvers.check.derivatives import DerivativeCheck, check_derivatives
from ..solvers.threads import blas_threads
from .results.saved import SavedSolution, load_solution
from .studies.gridcode import grid_names
from .wording import describe


class _Default(str):
    """A default that depends on other arguments, told apart from the same word given outright."""


_LOCAL = _Default("local")
# Ceilings stand this far inside the code, relatively, so that rounding never breaks it.
_INSIDE = 1e-7


class Statement:
    """All of a `Problem` but the solving of it, for the code that an answer depends on."""

    def __init__(
        self,
        grid: Grid | Sequence[Grid],
        disturbance: Any = None,
        metric: str | Metric = _LOCAL,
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
        add: float | str | None = None,
        devices: GridForming | Sequence[GridForming] | None = None,
        code: Code | None = None,
    ) -> None:
        if np.iterable(eligible) and not isinstance(eligible, str):
            eligible = list(eligible)
        self._arguments: dict[str, Any] = {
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
            "add": add,
            "devices": devices,
            "code": code,
        }
        self._grids = grids = _checked_grids(grid)
        self._check_together()
        self._decision: Decision = (
            Rotors(grids[0]) if devices is None else Devices(grids[0], devices)
        )
        if devices is not None and isinstance(metric, _Default):
            metric = "kinetic"
        self._metric = metric
        self._scenes = tuple(self._scene(one) for one in grids)
        self._placement = self._place()
        check_discrete(self._placement)
        slips = unit_slips(self._placement) if devices is None and self.grid.physical else []
        self._warnings = tuple(dict.fromkeys([*(w for g in grids for w in g.warnings), *slips]))
        self._last: tuple[object, Measure] | None = None
        self._arguments = deepcopy(self._arguments)

    def _check_together(self) -> None:
        given = self._arguments
        if given["kernel"] not in METHODS:
            raise unknown("kernel", given["kernel"], METHODS)
        if given["add"] is not None and given["budget"] is not None:
            raise InputError("budget (the total) and add both set the budget. Keep one of them.")
        if not isinstance(self.code, Code | None):
            raise InputError("code must be a GridCode(events=[...], nadir=Hz).")
        if not isinstance(self.rocof, RocofLimit | None):
            raise InputError("rocof must be a RocofLimit(steps={bus: power}, limit=Hz/s).")
        if self.rocof and (given["devices"] is not None or len(self.grids) > 1):
            raise InputError(
                "A RocofLimit is a least inertia for the rotors of one grid. With devices or "
                "several grids, give code=GridCode(events=[...], rocof=Hz/s)."
            )

    def _scene(self, grid: Grid) -> Scenario:
        chosen = self._arguments["disturbance"]
        at_buses = self.devices or (self.code and self.code.limits)
        if chosen is None:
            chosen = "loads" if self.devices else "uniform" if grid.ratings is None else "rating"
        try:
            struck = disturbances(chosen, grid)
            # A classical grid shares a power at a bus by its own network, where it has that.
            classical = (
                grid.network == "classical" and grid.origin and len(struck.places) > len(grid)
            )
            system = grid.bus_system if at_buses or classical else grid.system
            if self.devices and grid is not self.grid:
                system.places(self._decision.buses)
            return Scenario(grid, system, weights(self._metric, grid), struck)
        except InputError as error:
            if len(self.grids) == 1:
                raise
            raise InputError(f"In {self._names[self.grids.index(grid)]}: {error}") from None

    def _place(self) -> Placement:
        given, decision = self._arguments, self._decision
        budget, max_sites, size = given["budget"], given["max_sites"], given["device_size"]
        if given["add"] is not None:
            more = addition(given["add"]).of(self._whole, decision.unit, decision.unit_scale)
            budget = decision.base.sum() + more
        need = None if self.rocof is None else self.rocof.need(self.grid)
        where = given["upper"], given["eligible"], given["area_budgets"]
        sparsity = checks.number("The sparsity penalty γ", given["sparsity"])
        costs = [scene.cost(decision, given["kernel"]) for scene in self._scenes]
        names = [
            f"{g}: {n}" for g, cost in zip(self._names, costs, strict=True) for n in cost.names
        ]
        code = self._code
        return Placement(
            decision,
            costs[0] if len(costs) == 1 else Stack(costs, names),
            mean([scene.disturbances for scene in self._scenes]),
            make_limits(decision, budget, *where, need),
            sparsity,
            None if max_sites is None else checks.whole("max_sites", max_sites),
            None if size is None else checks.number("The device size", size, positive=True),
            order=max(scene.order(decision) for scene in self._scenes),
            ceilings=Ceilings(code, code.ceilings * (1 - _INSIDE)) if code else None,
            price=decision.price if code and budget is None and not sparsity else None,
        )

    @cached_property
    def _names(self) -> list[str]:
        return grid_names(self.grids)

    @cached_property
    def _code(self) -> CodeMeasure | None:
        if self.code is None or not self.code.limits:
            return None
        return CodeMeasure(
            [g.simulator for g in self.grids], self._decision, self.code, self._names
        )

    @property
    def _loads(self) -> dict[Label, float]:
        """Each bus's load, in MW."""
        buses, base = self.grid.buses, self.grid.base_mva or 1.0
        return {bus: load * base for bus, load in (buses.loads if buses else {}).items()}

    @property
    def _whole(self) -> float:
        """What a share is taken of: the existing inertia, or for devices the load."""
        if not self.devices:
            return float(self._decision.base.sum())
        return sum(self._loads.values()) or float(self._decision.offset.max())

    @property
    def _disturbances(self) -> Disturbances:
        return self._scenes[0].disturbances

    def __repr__(self) -> str:
        settings = "; ".join(f"{key}: {text}" for key, text in self.describe().items())
        return f"Problem({settings})"

    def with_(self, **changes: Any) -> Self:
        """A copy with some arguments changed."""
        # A budget and an addition say the same thing, so either replaces the other.
        cleared = dict.fromkeys(("add", "budget") if changes.keys() & {"add", "budget"} else ())
        return type(self)(**{"grid": self.grids, **self._arguments, **cleared, **changes})

    @property
    def grid(self) -> Grid:
        """The grid, or the first of several."""
        return self._grids[0]

    @property
    def grids(self) -> tuple[Grid, ...]:
        """Every grid."""
        return self._grids

    @property
    def devices(self) -> tuple[GridForming, ...]:
        """The kinds of device that are placed; none where it is inertia at the rotors."""
        given = self._arguments["devices"]
        return () if given is None else tuple(given) if isinstance(given, Sequence) else (given,)

    @property
    def code(self) -> Any:
        """The `GridCode`, or None."""
        return self._arguments["code"]

    @property
    def weights(self) -> Weights:
        """The metric on this grid: `angle` (N), `frequency` (s) and `kinetic` (c)."""
        return self._scenes[0].weights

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
        """γ, the penalty on each unit added."""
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
        notes = [
            n for scene in self._scenes for n in (*scene.grid.assumptions, *scene.system.notes)
        ]
        if self._arguments["disturbance"] is None:
            notes.append(f"No disturbance was given, so it is {self._disturbances.description}.")
        if self.devices and isinstance(self._arguments["metric"], _Default):
            notes.append("No metric was given, so with devices it is 'kinetic'.")
        if any(kind.buses is None for kind in self.devices):
            notes.append("No candidates were given, so they are all the buses with load.")
        if self.rocof is not None and len(self.rocof.steps) > 1:
            notes.append("Each loss of power is a separate event; they do not strike together.")
        return tuple(dict.fromkeys([*notes, *(self.code.assumptions if self.code else ())]))

    def describe(self) -> dict[str, str]:
        """The settings in words, with amounts in the grid's unit."""
        return describe(self._scenes, self._placement, self._metric, self.rocof, self.code)

    def _x(self, allocation: Any, name: str = "") -> Array:
        decision = self._decision
        if isinstance(allocation, str | os.PathLike):
            allocation = _read(allocation, self.grid)
        if isinstance(allocation, SavedSolution):
            allocation = allocation._by_label(decision)
        elif self.devices and hasattr(allocation, "amounts"):
            labels = allocation.problem._decision.labels
            allocation = {k: v for k, v in zip(labels, allocation.amounts, strict=True) if v}
        return decision.vector(name or decision.noun.capitalize(), allocation)

    def _at(self, allocation: Any, by_place: bool = False) -> tuple[Measure, Array]:
        """Each new point starts cold, so that not even a last digit depends on earlier calls."""
        x, last = self._x(allocation), self._last
        if last is None or last[0] != (x.tobytes(), by_place):
            measure = self._by_place if by_place else self._placement.cost
            last = self._last = (x.tobytes(), by_place), measure.fresh()
        return last[1], x

    @cached_property
    def _by_place(self) -> Measure:
        scene = replace(self._scenes[0], disturbances=each_place(self._disturbances))
        return scene.cost(self._decision, self._arguments["kernel"])

    @cached_property
    def _untouched(self) -> tuple[float, Array]:
        """The cost with nothing added, and its gradient."""
        return self.cost_and_gradient(self._decision.base)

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
        return self._strengths(self._mix(inertia))

    def _strengths(self, mix: Array) -> Array:
        """The first grid's disturbance, from the weights of all the outputs."""
        patterns = self._disturbances.patterns
        return len(self.grids) * mix[: len(patterns)] @ patterns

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
        """The cost and its gradient, from one factorisation."""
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
        """Bounds on the cost at this inertia: `lower`, `upper`, `paper_lower` and `paper_upper`."""
        return cost_bounds(self._placement, self._x(inertia), self.disturbance_at(inertia))

    def violations(self, inertia: Any) -> list[str]:
        """A sentence for each limit that an allocation breaks. Empty if it is feasible."""
        x, code = self._x(inertia), self._code
        found = violations(self._placement, x)
        if code is not None:
            values = code.fresh().values(x)
            over = values > code.ceilings * (1 + TOLERANCE)
            found += [
                f"Breaks the limit on {code.describe(c)}."
                for c in code.conditions
                if over[c.rows].any()
            ]
        return found

    def rules(self) -> dict[str, Array]:
        """The allocations of the simple rules, where they are within the limits on amounts.

        "uniform" gives every site the same total, "proportional" scales the existing inertia up
        to the budget, and "maximum capacity" fills every cap. Devices are spread over the
        candidates "even" or "by load".
        """
        return self._rules(None)

    def _rules(self, total: float | None) -> dict[str, Array]:
        placement, shares = self._placement, {"uniform": np.ones(len(self.upper))}
        if self.devices:
            first = placement.site_of == np.arange(len(self.upper))
            even, loads = 1.0 * (first & (self.upper > 0)), self._loads
            by_load = even * [loads.get(bus, 0.0) for bus in self._decision.buses]
            shares = {"even": even, "by load": by_load}
            # These are yardsticks, which no one would build, so they may use any number of parts.
            placement = replace(placement, max_sites=None, device_size=None)
        else:
            shares["proportional"] = self._decision.base
        total = total if self.budget is None else self.budget
        found = {name: total * s / s.sum() for name, s in shares.items() if total and s.any()}
        if np.isfinite(self.upper).all() and not self.devices:
            found["maximum capacity"] = self.upper
        return {name: x for name, x in found.items() if not violations(placement, x)}

    def check_derivatives(self, callbacks: Callbacks, inertia: Any = None) -> DerivativeCheck:
        """Compare the callbacks' derivatives with central differences.

        `ok` says that all agree to 1e-4. The worst has a `callback`, an `entry`, the `given` value,
        its `estimate` and the `error`.
        """
        limits = self._placement.limits
        # The default lies inside the bounds, and is uneven so that no error cancels by symmetry.
        span = np.minimum(limits.reach - limits.lower, limits.size(limits.lower))
        inside = limits.lower + span * np.linspace(0.2, 0.7, len(span))
        x = inside if inertia is None else self._x(inertia)
        return check_derivatives(self._measure(callbacks).calls, x, limits.size(x))

    def _measure(self, callbacks: Callbacks) -> CallbackCost:
        if len(self.grids) > 1:
            raise InputError(
                "Callbacks give the cost of one grid, but there are several. Give one."
            )
        return CallbackCost(
            callbacks, self._decision.buses, self._disturbances, self._placement.cost
        )

    def _is_papers(self) -> bool:
        return len(self.grids) == 1 and self._scenes[0].is_papers(self._decision)

    def _is_exact(self) -> bool:
        try:
            closed_form(self._placement)
        except NotExactError:
            return False
        return True


def _read(path: Any, grid: Grid) -> Any:
    """A saved answer, or a table of inertia by bus."""
    if os.fspath(path).lower().endswith(".json"):
        return load_solution(path)
    from ..cases.tables.by_bus import read_bus_values

    return read_bus_values(path, grid, "allocation")


def _checked_grids(given: Any) -> tuple[Grid, ...]:
    grids = tuple(given) if isinstance(given, list | tuple) and given else (given,)
    for grid in grids:
        if not isinstance(grid, Grid):
            raise InputError(f"grid must be a Grid, as gridinertia.load gives, not {grid!r:.60}.")
    if len({(grid.base_mva, grid.frequency) for grid in grids}) > 1:
        raise InputError(
            "The grids differ in their power base or frequency, so their costs have no mean. "
            "Give cases of one system."
        )
    return grids
