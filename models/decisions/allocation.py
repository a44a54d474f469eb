"""An allocation, and what a decision must tell so that users can state, read and check one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basics.checks import Array, Label
from ..basics.diagnostic import Diagnostic
from ..basics.errors import InputError
from ..grid import Grid
from ..limits.region import Limits
from ..systems.ports import System
from .closed_loop import ClosedLoop
from .decision import Decision, Installed


class GridDecision(Decision, ABC):
    """A decision on one grid. Whatever differs between inertia and devices is answered here.

    - `what`, `verb`, `answer`: words, as in "this plan" says to "build" some "devices".
    - `listing`: the JSON key of the rows that `columns` gives. It also picks the layout of the
      table, the chart and the page that show them.
    - `metric`: the default one. `at_buses`: whether x acts through the network's buses.
    - `lot`: the amount, in `unit`, for which values and prices are quoted.
    - `kinds`: each entry's kind, by name, where there are kinds.
    - `assumptions`: what was assumed for the user. `warnings`: what may be a slip.
    - `shown`: the entries that are in `unit`, each of which has a row in the tables.
    - `ranges`: the (low, high) of each (entry, parameter) that a plan chooses as well.
    """

    what: str
    verb: str
    answer: str
    listing: str
    metric: str
    at_buses: bool
    lot: float
    grid: Grid
    kinds: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    shown = slice(None)
    ranges: dict[tuple[int, str], tuple[float, float]] = {}  # noqa: RUF012

    @property
    @abstractmethod
    def whole(self) -> float:
        """What a share such as "30%" is taken of, in the units of x."""

    @property
    def one_unit(self) -> str:
        """The unit as it reads after "per"."""
        return self.unit.replace("units", "unit")

    @property
    def priced(self) -> bool:
        """Whether the user gave prices, so that a price is not just an amount."""
        return bool((self.price != 1).any())

    @abstractmethod
    def disturbance(self, grid: Grid) -> str:
        """The name of the default disturbance."""

    @abstractmethod
    def rules(self, total: float | None, upper: Array) -> dict[str, Array]:
        """The simple rules' allocations of a total, by name. They may break any limit."""

    @abstractmethod
    def columns(self, x: Array) -> dict[str, list[Any]]:
        """A table with a row for each entry, under its JSON keys, with amounts in `unit`."""

    @abstractmethod
    def taken(self, other: "Allocation") -> Array:
        """The x that does here what an allocation of another decision of this kind does."""

    def limits(self, make: Callable[["GridDecision"], Limits], eligible: Any) -> Limits:
        """The limits on x, where `make` gives the user's for a decision with one kind of entry."""
        return make(self)

    def damping(self, x: Array) -> Array:
        """The damping at each site of `grid`, with x in place."""
        return self.grid.damping

    def system(self, grid: Grid) -> System:
        """The linear model of a grid on which x acts."""
        return grid.bus_system if self.at_buses else grid.system

    def closed_loop(self, grid: Grid, x: Array) -> ClosedLoop:
        """That model with x in place. An entry that adds nothing adds no states."""
        return ClosedLoop.around(self.loop(self.system(grid), x != self.base), x)

    def inertia(self, grid: Grid, x: Array) -> Array:
        """The inertia at the rotors of a grid, with x in place."""
        return grid.inertia

    def settings(self) -> Mapping[str, str]:
        """Lines for the description of a problem."""
        return {}

    def diagnostics(self, x: Array) -> list[Diagnostic]:
        """Warnings on an allocation that no one could build."""
        return []


@dataclass(frozen=True, eq=False, repr=False)
class Allocation:
    """The `amounts` of a decision's entries, what exists included. It fits any case of its grid."""

    decision: GridDecision
    amounts: Array

    def __repr__(self) -> str:
        return f"Allocation({self.decision.amount(self.added.sum())} of {self.decision.what})"

    @property
    def labels(self) -> tuple[Any, ...]:
        return self.decision.labels

    @property
    def unit(self) -> str:
        """That of tables and messages. `decision.unit_scale` of it make one of `amounts`."""
        return self.decision.unit

    @property
    def added(self) -> Array:
        return self.amounts - self.decision.base

    @property
    def price(self) -> float:
        return float(self.decision.price @ self.added)

    @property
    def bare(self) -> "Allocation":
        """The same decision with nothing added."""
        return Allocation(self.decision, self.decision.base)

    def placed(self, grid: Grid) -> "Allocation":
        """Whatever has this method is taken as an allocation."""
        return self

    def inertia(self, grid: Grid) -> Array:
        return self.decision.inertia(grid, self.amounts)

    def closed_loop(self, grid: Grid) -> ClosedLoop:
        return self.decision.closed_loop(grid, self.amounts)

    def ratings(self) -> dict[Label, float]:
        """The MVA of new generators at each bus that may get any."""
        found = dict.fromkeys(self.decision.buses if self.decision.kinds else (), 0.0)
        for _, bus, _, mva in self.installed:
            found[bus] += mva
        return found

    @property
    def installed(self) -> list[Installed]:
        return self.decision.installed(self.amounts)

    def amounts_of(self, decision: GridDecision) -> Array:
        """The same allocation as the x of a decision, which must place the same thing."""
        if decision is self.decision:
            return self.amounts
        if self.decision.shown != slice(None) and decision.shown == slice(None):
            raise InputError(
                "This allocation adds damping too, which the problem does not place. Give it a "
                "damping_budget."
            )
        if decision.listing == self.decision.listing:
            return decision.taken(self)
        if not np.any(self.added):
            return decision.base
        raise InputError(
            f"This {self.decision.answer} holds {self.decision.what}, in {self.unit}, but the "
            f"problem places {decision.what}, in {decision.unit}. Give an answer to the same kind "
            "of problem."
        )
