"""A problem as the user states it: checked, and able to score any allocation."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...models.aggregate import Ceilings, mean
from ...models.basics import checks
from ...models.basics.checks import Array, Label
from ...models.basics.errors import InputError, unknown
from ...models.components.devices import Device
from ...models.decisions.allocation import Allocation
from ...models.decisions.damping import InertiaAndDamping
from ...models.decisions.decision import Decision
from ...models.disturbance import Disturbances, each_place
from ...models.grid import Grid
from ...models.gridcode.code import Code
from ...models.gridcode.measure import CodeMeasure
from ...models.h2.cost import METHODS, Scenario
from ...models.h2.export import StateSpace, state_space
from ...models.limits.amounts import addition
from ...models.limits.constraints import Constraint, Constraints
from ...models.limits.feasibility import check_discrete, make_limits, unit_slips, violations
from ...models.limits.rocof import RocofLimit
from ...models.measure import Measure, Stack
from ...models.metric import Metric, Weights
from ...models.placement import Placement
from ...models.proofs.bounds import Bounds, cost_bounds
from ...models.proofs.exact import NotExactError, closed_form
from ...solvers.callbacks import CallbackCost, Callbacks
from ...solvers.check.derivatives import DerivativeCheck, check_derivatives
from ...solvers.threads import blas_threads
from ...solvers.workers import Workers
from .allocations import allocation_of, decision_of, is_labelled
from .compliance import Compliance
from .description import describe
from .gridcode import assess, grid_names
from .scenarios import scenario

# The jobs and the scheduler that `Workers` takes.
Pool = tuple[int | None, str | None]


class _Default(str):
    """A default that depends on other arguments, told apart from the same word given outright."""


_LOCAL = _Default("local")
# Ceilings stand this far inside the code, relatively, so that rounding never breaks it.
_INSIDE = 1e-7
# So many allocations' tables of events are kept, so that a solve and its answer share them.
_KEPT = 8
_NOT_WITH_DAMPING = "devices code sparsity device_size"


class ProblemData:
    """All of a `Problem` but the solving of it.

    The rest of the package also reads its `arguments` as given, its `decision`, a `scenarios` entry
    for each grid, the `placement` that solvers see, and the `warnings` on what was stated.
    """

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
        devices: Device | Sequence[Device] | None = None,
        code: Code | None = None,
        damping_budget: float | None = None,
        callbacks: Callbacks | Callable[[Any], Callbacks] | None = None,
        constraints: Iterable[Constraint] | None = None,
    ) -> None:
        if constraints is not None:
            constraints = list(constraints) if np.iterable(constraints) else [constraints]  # type: ignore[list-item]
        if np.iterable(eligible) and not isinstance(eligible, str):
            eligible = list(eligible)
        self.arguments: dict[str, Any] = {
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
            "damping_budget": damping_budget,
            "callbacks": callbacks,
            "constraints": constraints,
        }
        self._grids = grids = _checked_grids(grid)
        self.decision = decision_of(grids[0], devices, grids[1:])
        self._check_together()
        if damping_budget is not None:
            self.decision = InertiaAndDamping(grids[0], damping_budget)
        self._metric = self.decision.metric if isinstance(metric, _Default) else metric
        self.scenarios = tuple(self._scenario(one) for one in grids)
        self._h2 = self.cost_of(self.decision)
        self.callbacks = self._callbacks()
        self.placement = self._place()
        check_discrete(self.placement)
        slips = unit_slips(self.placement) if self.grid.physical else []
        self.warnings = tuple(
            dict.fromkeys(
                [*(w for g in grids for w in g.warnings), *slips, *self.decision.warnings]
            )
        )
        self._last: tuple[object, Measure] | None = None
        self._assessed: dict[bytes, Compliance] = {}
        self.arguments = deepcopy(self.arguments | {"callbacks": None}) | {"callbacks": callbacks}

    def _check_together(self) -> None:
        given = self.arguments
        if given["kernel"] not in METHODS:
            raise unknown("kernel", given["kernel"], METHODS)
        if given["add"] is not None and given["budget"] is not None:
            raise InputError("budget (the total) and add both set the budget. Keep one of them.")
        if not isinstance(self.code, Code | None):
            raise InputError("code must be a GridCode(events=[...], nadir=Hz).")
        if not isinstance(self.rocof, RocofLimit | None):
            raise InputError("rocof must be a RocofLimit(steps={bus: power}, limit=Hz/s).")
        if self.rocof and (self.decision.at_buses or len(self.grids) > 1):
            raise InputError(
                "A RocofLimit is a least inertia for the rotors of one grid. With devices or "
                "several grids, give code=GridCode(events=[...], rocof=Hz/s)."
            )
        if given["damping_budget"] is not None:
            others = [key for key in _NOT_WITH_DAMPING.split() if given[key]]
            if others or len(self.grids) > 1 or self.grid.model != "swing":
                cause = f"with {others[0]}=" if others else "on another model or on several grids"
                raise InputError(
                    f"damping_budget is for the paper's swing model of one grid, so it cannot be "
                    f"placed {cause}. Leave one out."
                )

    def _callbacks(self) -> Callbacks | None:
        given = self.arguments["callbacks"]
        found: Callbacks | None = given(self.with_(callbacks=None)) if callable(given) else given
        return found

    def cost_of(self, decision: Decision) -> Measure:
        """Our H2 cost of any decision, on every grid."""
        costs = [scenario.cost(decision, self.arguments["kernel"]) for scenario in self.scenarios]
        names = [f"{g}: {n}" for g, cost in zip(self.names, costs, strict=True) for n in cost.names]
        return costs[0] if len(costs) == 1 else Stack(costs, names)

    def _scenario(self, grid: Grid) -> Scenario:
        try:
            return scenario(
                grid, self.decision, self.arguments["disturbance"], self._metric, self.code
            )
        except InputError as error:
            if len(self.grids) == 1:
                raise
            raise InputError(f"In {self.names[self.grids.index(grid)]}: {error}") from None

    def _place(self) -> Placement:
        given, decision = self.arguments, self.decision
        budget, max_sites, size = given["budget"], given["max_sites"], given["device_size"]
        if given["add"] is not None:
            more = addition(given["add"]).of(decision.whole, decision.unit, decision.unit_scale)
            budget = decision.base[decision.shown].sum() + more
        need = None if self.rocof is None else self.rocof.need(self.grid)
        where = given["upper"], given["eligible"], given["area_budgets"]
        sparsity = checks.number("The sparsity penalty γ", given["sparsity"])
        code = self.code_measure
        limits = decision.limits(lambda plain: make_limits(plain, budget, *where, need), where[1])
        own = given["constraints"]
        return Placement(
            decision,
            self._h2 if self.callbacks is None else self.callback_cost(self.callbacks),
            mean([scenario.disturbances for scenario in self.scenarios]),
            limits,
            sparsity,
            None if max_sites is None else checks.whole("max_sites", max_sites),
            None if size is None else checks.number("The device size", size, positive=True),
            order=max(scenario.order(decision) for scenario in self.scenarios),
            ceilings=Ceilings(code, code.ceilings * (1 - _INSIDE)) if code else None,
            price=decision.tariff if code and budget is None else None,
            constraints=Constraints(own, decision.buses, limits) if own else None,
        )

    @cached_property
    def names(self) -> list[str]:
        return grid_names(self.grids)

    @cached_property
    def code_measure(self) -> CodeMeasure | None:
        if self.code is None or not self.code.limits:
            return None
        return CodeMeasure([g.simulator for g in self.grids], self.decision, self.code, self.names)

    def assess(self, x: Array, workers: Pool = (None, None), code: Any = None) -> Compliance:
        """Every event of the problem's code, or of another, on every grid with x in place."""
        code, key = code or self.code, x.tobytes()
        if key not in self._assessed or self._assessed[key].code is not code:
            with Workers(*workers) as pool:
                allocations = [Allocation(self.decision, x)] * len(self.grids)
                found = assess(code, self.grids, allocations, pool)
            kept = [*self._assessed.items()]
            self._assessed = dict([*kept[:1], *kept[1:][2 - _KEPT :], (key, found)])
        return self._assessed[key]

    def settled(self, allocation: Any = None) -> Self:
        """With each range of the devices fixed as a plan has it, or else where tuning begins."""
        decision: Any = self.decision
        if not decision.ranges:
            return self
        chosen = {}
        if is_labelled(allocation):
            theirs = allocation_of(allocation, self.grid)
            for entry, bus, device, _ in theirs.installed:
                own = decision.entries(bus)
                named = [i for i in own if decision.kinds[i] == theirs.decision.kinds[entry]]
                chosen[(named or own)[0]] = device
        return self.with_(devices=decision.settled(chosen))

    @property
    def cost_name(self) -> str:
        """What the prose calls `cost`. Wherever there is a price, "cost" would mean money."""
        priced = self.decision.kinds or self.placement.price is not None
        return (self.callbacks and self.callbacks.objective) or ("H2 index" if priced else "cost")

    @property
    def places(self) -> tuple[Label, ...]:
        """The bus of each entry of `site_costs`: the sites, then any other bus that is struck."""
        return tuple(self.disturbances.places)

    def state_space(self, allocation: Any = None) -> StateSpace:
        """The closed loop as labelled matrices, whose squared H2 norm is `cost(allocation)`.

        With no allocation, nothing is added. Several grids, a worst case and callbacks have no
        single system, and are refused.
        """
        causes = {
            "several grids": self.grids[1:],
            "a worst case": self.robust,
            "callbacks": self.callbacks,
        }
        for cause in filter(causes.get, causes):
            raise InputError(
                f"A problem with {cause} has no single state space. State it without, as with "
                "problem.with_(...)."
            )
        own, x = (
            self.settled(allocation),
            allocation_of(allocation, self.grid, self.decision).amounts,
        )
        return state_space(own.scenarios[0].problem(own.decision), x)

    @property
    def disturbances(self) -> Disturbances:
        return self.scenarios[0].disturbances

    def __repr__(self) -> str:
        settings = "; ".join(f"{key}: {text}" for key, text in self.describe().items())
        return f"Problem({settings})"

    def with_(self, **changes: Any) -> Self:
        """A copy with some arguments changed."""
        # A budget and an addition say the same thing, so either replaces the other.
        cleared = dict.fromkeys(("add", "budget") if changes.keys() & {"add", "budget"} else ())
        return type(self)(**{"grid": self.grids, **self.arguments, **cleared, **changes})

    @property
    def grid(self) -> Grid:
        """The grid, or the first of several."""
        return self._grids[0]

    @property
    def grids(self) -> tuple[Grid, ...]:
        """Every grid."""
        return self._grids

    @property
    def devices(self) -> tuple[Device, ...]:
        """The kinds of device that are placed; none where it is inertia at the rotors."""
        given = self.arguments["devices"]
        return () if given is None else tuple(given) if isinstance(given, Sequence) else (given,)

    @property
    def code(self) -> Any:
        """The `GridCode`, or None."""
        return self.arguments["code"]

    @property
    def weights(self) -> Weights:
        """The metric on this grid: `angle` (N), `frequency` (s) and `kinetic` (c)."""
        return self.scenarios[0].weights

    @property
    def robust(self) -> bool:
        """Whether the disturbance is a worst case."""
        return self.disturbances.robust

    @property
    def budget(self) -> float | None:
        """The limit on total inertia, or None."""
        return next((q.total for q in self.placement.limits.quotas if q.name == "budget"), None)

    @property
    def lower(self) -> Array:
        """Each site's least inertia: what exists, or what the RoCoF limit needs."""
        return self.placement.limits.lower

    @property
    def upper(self) -> Array:
        """Each site's cap; infinite where it has none."""
        return self.placement.limits.upper

    @property
    def sparsity(self) -> float:
        """γ, the penalty on each unit added."""
        return self.placement.sparsity

    @property
    def max_sites(self) -> int | None:
        """The most sites that may get inertia, or None."""
        return self.placement.max_sites

    @property
    def device_size(self) -> float | None:
        """The inertia of one device, or None where any amount may be added."""
        return self.placement.device_size

    @property
    def rocof(self) -> RocofLimit | None:
        """The limit on the rate of change of frequency, or None."""
        limit: RocofLimit | None = self.arguments["rocof"]
        return limit

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was assumed for the user, in reading the grid and in stating the problem."""
        notes = [
            n
            for grid, scenario in zip(self.grids, self.scenarios, strict=True)
            for n in (*grid.assumptions, *scenario.system.notes, *scenario.notes)
        ]
        if self.arguments["disturbance"] is None:
            notes.append(f"No disturbance was given, so it is {self.disturbances.description}.")
        if isinstance(self.arguments["metric"], _Default) and self._metric != _LOCAL:
            what, metric = self.decision.what, self._metric
            notes.append(f"No metric was given, so with {what} it is '{metric}'.")
        notes += self.decision.assumptions
        if self.rocof is not None and len(self.rocof.steps) > 1:
            notes.append("Each loss of power is a separate event; they do not strike together.")
        return tuple(dict.fromkeys([*notes, *(self.code.assumptions if self.code else ())]))

    def describe(self) -> dict[str, str]:
        """The settings in words, with amounts in the grid's unit."""
        return describe(
            self.grids,
            self.scenarios,
            self.decision,
            self.placement,
            self._metric,
            self.rocof,
            self.code,
        )

    def amounts(self, allocation: Any, name: str = "") -> Array:
        """Any allocation as this problem's x."""
        if allocation is None:
            raise InputError("An allocation is an array, {bus: amount} or a solution, not None.")
        return allocation_of(allocation, self.grid, self.decision, name).amounts

    def _at(self, allocation: Any, by_place: bool = False) -> tuple[Measure, Array]:
        """Each new point starts cold, so that not even a last digit depends on earlier calls."""
        x, last = self.amounts(allocation), self._last
        if self.decision.ranges and is_labelled(allocation):
            return self.settled(allocation)._at(x, by_place)
        if last is None or last[0] != (x.tobytes(), by_place):
            measure = self._by_place if by_place else self.placement.cost
            last = self._last = (x.tobytes(), by_place), measure.fresh()
        return last[1], x

    @cached_property
    def _by_place(self) -> Measure:
        scenario = replace(self.scenarios[0], disturbances=each_place(self.disturbances))
        return scenario.cost(self.decision, self.arguments["kernel"])

    @cached_property
    def baseline(self) -> tuple[float, Array]:
        """The cost with nothing added, and its gradient."""
        return self.cost_and_gradient(self.decision.base)

    def site_costs(self, inertia: Any) -> Array:
        """g(m): the cost of a unit disturbance at each of `places`."""
        measure, x = self._at(inertia, by_place=True)
        with blas_threads(self.placement.order):
            return checks.frozen(measure.values(x))

    def mix(self, inertia: Any) -> Array:
        """The weights of the cost's outputs: the worst ones, for a robust problem."""
        if not self.robust:
            return self.placement.aggregate.h
        measure, x = self._at(inertia)
        with blas_threads(self.placement.order):
            return self.placement.aggregate.maximise(measure.values(x))[0]

    def disturbance_at(self, inertia: Any) -> Array:
        """The disturbance in force: the worst one at this inertia, for a robust problem."""
        return self.strengths(self.mix(inertia))

    def strengths(self, mix: Array) -> Array:
        """The first grid's disturbance, from the weights of all the outputs."""
        patterns = self.disturbances.patterns
        return len(self.grids) * mix[: len(patterns)] @ patterns

    def cost(self, inertia: Any) -> float:
        """The squared H2 norm, without the penalty. `inertia` is an array or {label: total}."""
        measure, x = self._at(inertia)
        with blas_threads(self.placement.order):
            return self.placement.aggregate.value(measure.values(x))

    def gradient(self, inertia: Any) -> Array:
        """The cost's derivative by each site's inertia, under the disturbance in force."""
        measure, x = self._at(inertia)
        with blas_threads(self.placement.order):
            return measure.gradient(x, self.mix(x))

    def cost_and_gradient(self, inertia: Any) -> tuple[float, Array]:
        """The cost and its gradient, from one factorisation."""
        return self.cost(inertia), self.gradient(inertia)

    def hessian(self, inertia: Any) -> Array:
        """The cost's exact second derivatives, under the disturbance in force."""
        measure, x = self._at(inertia)
        with blas_threads(self.placement.order):
            return measure.hessian(x, self.mix(x))

    def site_jacobian(self, inertia: Any) -> Array:
        """The Jacobian of `site_costs`: entry [i, j] is ∂gᵢ/∂mⱼ."""
        measure, x = self._at(inertia, by_place=True)
        with blas_threads(self.placement.order):
            return measure.jacobian(x, np.arange(len(measure.names)))

    def bounds(self, inertia: Any) -> Bounds:
        """Bounds on the cost at this inertia: `lower`, `upper`, `paper_lower` and `paper_upper`."""
        return cost_bounds(self.placement, self.amounts(inertia), self.disturbance_at(inertia))

    def violations(self, inertia: Any) -> list[str]:
        """A sentence for each limit that an allocation breaks. Empty if it is feasible."""
        x, code = self.amounts(inertia), self.code_measure
        if self.decision.ranges and is_labelled(inertia):
            return self.settled(inertia).violations(x)
        found = violations(self.placement, x)
        if code is not None:
            table = self.assess(x)
            found += [
                f"Breaks the limit on {code.describe(c)}."
                for c in code.conditions
                if any(c.limit.name in o.broken for o in table.on(c.grid, c.event))
            ]
            found += [
                f"Fails in the {table.where(o)}."
                for o in table.outcomes
                if not o.survives or o.overloaded
            ]
        return found

    def rules(self) -> dict[str, Array]:
        """The allocations of the simple rules, where they are within the limits on amounts.

        "uniform" gives every site the same total, "proportional" scales the existing inertia up
        to the budget, and "maximum capacity" fills every cap. Devices are spread over the
        candidates "even" or "by load".
        """
        return self.rules_for(None)

    def rules_for(self, total: float | None) -> dict[str, Array]:
        """The same, with this total where the problem has no budget."""
        placement = self.placement
        if self.decision.sparse:
            # A spread is then a yardstick, which no one would build, so it may have any parts.
            placement = replace(placement, max_sites=None, device_size=None)
        found = self.decision.rules(total if self.budget is None else self.budget, self.upper)
        return {name: x for name, x in found.items() if not violations(placement, x)}

    def check_derivatives(self, callbacks: Callbacks, inertia: Any = None) -> DerivativeCheck:
        """Compare the callbacks' derivatives with central differences.

        `ok` says that all agree to 1e-4. The worst has a `callback`, an `entry`, the `given` value,
        its `estimate` and the `error`.
        """
        limits = self.placement.limits
        # The default lies inside the bounds, and is uneven so that no error cancels by symmetry.
        span = np.minimum(limits.reach - limits.lower, limits.size(limits.lower))
        inside = limits.lower + span * np.linspace(0.2, 0.7, len(span))
        x = inside if inertia is None else self.amounts(inertia)
        return check_derivatives(self.callback_cost(callbacks).calls, x, limits.size(x))

    def callback_cost(self, callbacks: Callbacks) -> CallbackCost:
        if len(self.grids) > 1:
            raise InputError(
                "Callbacks give the cost of one grid, but there are several. Give one."
            )
        return CallbackCost(callbacks, self.decision.buses, self.disturbances, self._h2)

    def is_papers(self) -> bool:
        return len(self.grids) == 1 and self.scenarios[0].is_papers(self.decision)

    def is_exact(self) -> bool:
        try:
            closed_form(self.placement)
        except NotExactError:
            return False
        return True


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
