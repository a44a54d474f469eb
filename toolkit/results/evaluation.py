"""An allocation with its cost: all that tables, plots and reports need, whoever chose it."""

import os
from dataclasses import asdict, dataclass, replace
from math import isnan
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from ...models.basics import checks
from ...models.basics.checks import Array, Label
from ...models.basics.errors import UnstableError
from ...models.basics.lazy import lazy
from ...models.decisions.allocation import Allocation
from ...models.grid import Grid
from ...models.limits.region import Limits
from ...models.measure import Measure
from ...solvers.threads import blas_threads
from ...solvers.workers import Workers
from ..statement.compliance import HOLD, Compliance, Verification
from ..statement.data import Pool, ProblemData
from ..statement.gridcode import with_before
from ..statement.variants import Variant
from ..views import viewer
from . import export, tables
from .crosscheck import ClassicalCheck, CrossCheck, classical_check, cross_check

if TYPE_CHECKING:
    import pandas as pd

Stated = TypeVar("Stated", bound=ProblemData, covariant=True)

# An entry or a quota this close to its limit, relatively, is said to be at it.
_BINDING = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(tables.Tabled, Generic[Stated]):
    """Any allocation, scored in a problem. It may break limits. `Solution` documents the members.

    `amounts` is x, `mix` weighs the outputs of the cost's `measure`, and `limits` are in force.
    `check` says whether to try another model (None: if that is quick), and `findings` are warnings
    from whoever made this. The checks run when they are first read.
    """

    problem: Stated
    amounts: Array
    cost: float
    mix: Array
    value_after: Array
    measure: Measure
    limits: Limits
    check: bool | None = None
    workers: Pool = (None, None)
    findings: tuple[str, ...] = ()
    verification: Verification | None = None
    unverified: bool = False
    hold: float = HOLD

    view: ClassVar = "evaluation"

    @property
    def allocation(self) -> Allocation:
        return Allocation(self.problem.decision, self.amounts)

    def placed(self, grid: Grid) -> Allocation:
        return self.allocation

    @property
    def grids(self) -> tuple[Grid, ...]:
        return self.problem.grids

    @property
    def inertia(self) -> Array:
        return self.allocation.inertia(self.problem.grid)

    @property
    def added(self) -> Array:
        """The inertia added at each site, or with devices the MVA of each candidate."""
        return self.allocation.added[self.problem.decision.shown]

    @property
    def damping(self) -> Array:
        return self.problem.decision.damping(self.amounts)

    @property
    def mva(self) -> "pd.Series":
        """The rating of all devices at each candidate bus. Without devices it is empty."""
        return tables.by_bus(self.allocation.ratings())

    @property
    def price(self) -> float:
        """What the devices cost to buy; for inertia, the amount added."""
        return self.allocation.price

    @property
    def sites(self) -> list[Label]:
        """The buses that get anything."""
        return [self.problem.decision.buses[i] for i in self.problem.placement.used(self.amounts)]

    @property
    def disturbance(self) -> Array:
        return checks.frozen(self.problem.strengths(self.mix))

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was assumed for the user."""
        return self.problem.assumptions + (self.verification.notes if self.verification else ())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before acting on this. Reading it runs the checks that it draws on."""
        found = [*self.findings, *(self.verification.diagnostics() if self.verification else ())]
        found += [*self.problem.warnings, *self.crosscheck.warnings]
        found += self.compliance.diagnostics() if self.compliance else ()
        found += self.classical.warnings() if self.classical else ()
        return tuple(dict.fromkeys(found))

    def cost_at(self, x: Array) -> float:
        """The cost of another allocation, by the same measure."""
        with blas_threads(self.problem.placement.order):
            return self.problem.placement.aggregate.value(self.measure.values(x))

    @lazy
    def _baseline(self) -> tuple[Any, Array]:
        """The cost with nothing added and its gradient; None and NaN if that is unstable."""
        placement = self.problem.placement
        try:
            if self.measure.own:
                return self.problem.baseline
            with blas_threads(placement.order):
                costs = self.measure.values(placement.decision.base)
                mix = placement.aggregate.maximise(costs)[0]
                return float(mix @ costs), self.measure.gradient(placement.decision.base, mix)
        except UnstableError:
            return None, np.full(len(self.amounts), np.nan)

    @property
    def base_cost(self) -> Any:
        """The cost with nothing added."""
        return self._baseline[0]

    @property
    def value_before(self) -> Array:
        """The fall in cost per unit added at each site or candidate, with nothing added yet."""
        return checks.frozen(-self._baseline[1])

    @lazy
    def rules(self) -> dict[str, Array]:
        """The problem's `rules()`. Where it sets no amount, they get as much as this uses."""
        return self.problem.rules_for(
            self.amounts[self.problem.decision.shown].sum() if self.added.sum() > 0 else None
        )

    @lazy
    def rule_costs(self) -> dict[str, float | None]:
        """The cost of each of the problem's `rules()`; None where it is unstable."""
        costs: dict[str, float | None] = {}
        for name, x in self.rules.items():
            try:
                costs[name] = self.cost_at(x)
            except UnstableError:
                costs[name] = None
        return costs

    @lazy
    def classical(self) -> ClassicalCheck | None:
        """For a lossless grid from a file, the cost `before` and `after` on the classical network,
        whether the gain `carries_over`, and a `summary`. Otherwise None."""
        if not self.measure.own or not self.problem.is_papers() or self.base_cost is None:
            return None
        return classical_check(self)

    @lazy
    def crosscheck(self) -> CrossCheck:
        """The allocation on the most faithful model at hand, with a `summary` and `warnings`."""
        return cross_check(self, self.check)

    @lazy
    def compliance(self) -> Compliance | None:
        """Every event of the problem's grid code, run afresh outside the solver."""
        problem = self.problem
        if problem.code is None:
            return None
        found = problem.assess(self.amounts, self.workers)
        return replace(
            found, verification=self.verification, unverified=self.unverified, hold=self.hold
        )

    @lazy
    def compared(self) -> Compliance | None:
        """`compliance` with its `before`: the same events with nothing added."""
        if self.compliance is None or not self.added.any():
            return self.compliance
        before = self.problem.assess(self.problem.decision.base, self.workers)
        with Workers(*self.workers) as workers:
            return with_before(self.compliance, workers, before)

    @property
    def variants(self) -> list[Variant]:
        """What a plan for a code rests on: its worst events, run under other assumptions."""
        table = self.compliance
        wanted = table and table.code.limits and table.passes and self.check is not False
        return self.compared.variants if wanted and self.compared else []

    @lazy
    def binding(self) -> tuple[str, ...]:
        """Which limit holds each site or candidate where it is: empty if none does."""
        problem, x, limits = self.problem, self.amounts, self.limits
        base, near = problem.decision.base, _BINDING * limits.size(x)
        names = np.full(len(x), "", object)
        step = (problem.device_size or 0.0) * (1 - _BINDING)
        for quota in reversed(limits.quotas):
            if x[quota.members].sum() + step >= quota.total * (1 - _BINDING):
                names[quota.members & (x > base + near)] = quota.name
        names[x + step + near >= limits.upper] = "cap"
        names[(problem.lower > base) & (x - step < problem.lower + near)] = "RoCoF"
        if (eligible := problem.arguments["eligible"]) is not None:
            allowed = [i for bus in eligible for i in problem.decision.entries(bus)]
            names[np.delete(np.arange(len(x)), allowed)] = "not eligible"
        return tuple(names)

    def rows(self) -> list[tables.Row]:
        """Every site or candidate under its JSON keys. Amounts are in `unit`, and values per it."""
        problem, decision = self.problem, self.problem.decision
        found = decision.columns(self.amounts) | {"limit": list(self.binding[decision.shown])}
        for when, values in ("before", self.value_before), ("after", self.value_after):
            scaled = (values[decision.shown] / decision.unit_scale).tolist()
            found[f"value_{when}"] = [None if isnan(value) else value for value in scaled]
        if "inertia" in found:
            found["disturbance"] = self.disturbance[: len(problem.grid)].tolist()
        elif self.compliance:
            duties = {duty["entry"]: duty for duty in self.compliance.devices()}
            for key in ("peak_mw", "loading", "mwh", "hold_mwh"):
                found[key] = [duties.get(i, {}).get(key, 0.0) for i in range(len(self.amounts))]
        if problem.rocof is not None:
            found["rocof_hz_per_s"] = problem.rocof.rates(problem.grid, self.inertia).tolist()
        if problem.device_size:
            found["devices"] = (self.added / problem.device_size).round().astype(int).tolist()
        return tables.as_rows(found)

    def columns(self) -> dict[str, list[Any]]:
        found = tables.headed(self.rows(), self.problem.decision.unit)
        return {name: cells for name, cells in found.items() if name != "limit"}

    @lazy
    def violations(self) -> list[str]:
        return self.problem.violations(self.amounts)

    def _standing(self) -> tables.Row:
        return {"status": "infeasible" if self.violations else "feasible"}

    def essentials(self) -> tables.Row:
        decision, rows = self.problem.decision, self.rows()
        used = set(self.sites)
        devices = [row for row in rows if row.get("mva") and row["bus"] in used]
        return {
            "format_version": export.FORMAT_VERSION,
            **self._standing(),
            "cost": self.cost,
            "base_cost": self.base_cost,
            "unit": decision.unit,
            **({"devices": sorted(devices, key=lambda row: -row["mva"])} if decision.kinds else {}),
            decision.listing: rows,
            "warnings": list(self.warnings),
        }

    def _account(self) -> tables.Row:
        """The keys on how the allocation came about."""
        objective = self.cost + self.problem.placement.penalty(self.amounts)
        unsolved = dict.fromkeys(("solver", "lower_bound"))
        return {"objective": objective, **unsolved, "violations": self.violations}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: plain values, with amounts in the grid's unit."""
        problem, scale, runs = self.problem, self.problem.decision.unit_scale, self.verification
        struck = zip(problem.disturbances.places, self.disturbance.tolist(), strict=True)
        at_buses = list(struck)[len(problem.grid) :]
        verified = runs.passes if runs else False if self.unverified else None
        verdicts = {
            "passes": verified,
            "events": [],
            "events_before": [],
            "verified": verified,
            "nonlinear": runs.rows() if runs else [],
        }
        return {
            **self.essentials(),
            "unit_scale": scale,
            "machine_inertia": problem.grid.inertia.tolist(),
            "model": problem.grid.model,
            "problem": problem.describe(),
            "bus_disturbances": [{"bus": bus, "disturbance": v} for bus, v in at_buses if v],
            "price": self.price * scale,
            **(self.compared.verdicts() if self.compared else verdicts),
            "variants": [found.row() for found in self.variants],
            "crosscheck": asdict(self.crosscheck) | {"warnings": list(self.crosscheck.warnings)},
            "rules": self.rule_costs,
            "classical": None if self.classical is None else asdict(self.classical),
            "assumptions": list(self.assumptions),
            **self._account(),
        }

    def plot(self, ax: Any = None, *, kind: str = "allocation") -> Any:
        """Draw the "allocation", or the "site-costs" of a disturbance at each bus, on axes."""
        return viewer(self, "plot")(self, ax, kind)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        command: str | None = None,
        forming: str = "GENCLS",
        currency: str = "",
    ) -> None:
        """Write .json, .csv, a picture (.png, .svg, .pdf) or a report (.html), atomically.

        A name that ends in .raw gets the case's own RAW and DYR files with the allocation in place.
        `forming` is the record of a grid-forming device there: "GENCLS", or with its limits
        "REGFMA1". `currency` stands beside a report's prices.
        """
        export.save(self, path, export.Style(command, forming, currency))


def evaluate(problem: ProblemData, allocation: Any, **settings: Any) -> Evaluation[Any]:
    """Score an allocation that the user chose. `settings` are further fields of the result."""
    x, placement = problem.amounts(allocation), problem.placement
    cost, gradient = problem.cost_and_gradient(x)
    return Evaluation(
        problem=problem,
        amounts=x,
        cost=cost,
        mix=problem.mix(x),
        value_after=checks.frozen(-gradient),
        measure=placement.cost.fresh(),
        limits=placement.limits,
        **settings,
    )
