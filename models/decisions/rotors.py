"""The paper's decision: x is the inertia of each site's rotor, what exists included."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..basics import checks
from ..basics.checks import Array, Label
from ..basics.diagnostic import Diagnostic
from ..basics.errors import listing
from ..grid import Grid
from ..systems.ports import System
from .allocation import Allocation, GridDecision
from .closed_loop import ClosedLoop
from .decision import Sensitivity
from .feedback import Loop, rotor_loop

# Seconds of inertia, on a site's own rating. The heaviest machines have about ten.
_MOST_SECONDS = 20.0


class Rotors(GridDecision):
    name = noun = what = "inertia"
    verb, answer, listing = "add", "allocation", "sites"
    metric, at_buses, lot = "local", False, 1000.0

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid.labels, grid.inertia)
        self.grid, self.areas = grid, grid.areas
        self.unit, self.unit_scale = grid.unit, grid.unit_scale

    def vector(self, name: str, values: Any, missing: Any = None, **rules: bool) -> Array:
        if missing is None:
            return self.grid.per_site(name, values, self.base, positive=True)
        return self.grid.per_site(name, values, missing, **rules)

    def loop(self, system: System, chosen: Any = None) -> Loop:
        return rotor_loop(system, self.labels, self.base, chosen)

    def _onto(self, sites: Sequence[Label]) -> Array:
        """The matrix that takes an amount for each entry to one for each of these sites."""
        return np.equal.outer(np.array(sites, object), np.array(self.labels, object)).astype(float)

    def added_inertia(self, x: Array, sites: Sequence[Label]) -> Array:
        return self._onto(sites) @ (x - self.base)

    def slopes(self, x: Array, free: Any, sites: Sequence[Label], figures: Sensitivity) -> Array:
        return figures.by_inertia() @ self._onto(sites)

    def twins(self) -> list[tuple[int, int]]:
        """Sites that are each other's most tightly coupled neighbour."""
        closest = self.grid.laplacian.argmin(axis=1)
        return [(i, int(j)) for i, j in enumerate(closest) if i < j and closest[j] == i]

    def entries(self, bus: object) -> list[int]:
        return [self.grid.index(bus)]

    @property
    def whole(self) -> float:
        return float(self.grid.inertia.sum())

    def disturbance(self, grid: Grid) -> str:
        return "uniform" if grid.ratings is None else "rating"

    def rules(self, total: float | None, upper: Array) -> dict[str, Array]:
        shares = {"uniform": np.ones(len(upper)), "proportional": self.base}
        found = {name: total * share / share.sum() for name, share in shares.items() if total}
        return found | ({"maximum capacity": upper} if np.isfinite(upper).all() else {})

    def columns(self, x: Array) -> dict[str, list[Any]]:
        grid, inertia = self.grid, self.inertia(self.grid, x)
        amounts = {"existing": grid.inertia, "added": inertia - grid.inertia, "inertia": inertia}
        scaled = {key: (values * self.unit_scale).tolist() for key, values in amounts.items()}
        return {"label": list(grid.labels), "name": list(grid.names), **scaled}

    def taken(self, other: Allocation) -> Array:
        return other.inertia(self.grid)

    def inertia(self, grid: Grid, x: Array) -> Array:
        """Another case keeps its own inertia, and gets what is added at the sites that it has."""
        own = x[: len(self.grid)]
        if grid.labels == self.grid.labels and np.array_equal(grid.inertia, self.grid.inertia):
            return own
        inertia = np.array(grid.inertia)
        for i in np.flatnonzero(own != self.grid.inertia).tolist():
            bus = self.grid.labels[i]
            if bus in grid.labels or not (grid.buses and bus in grid.buses.node):
                inertia[grid.index(bus)] += own[i] - self.grid.inertia[i]
        return checks.vector("Inertia", inertia, grid.labels, positive=True)

    def closed_loop(self, grid: Grid, x: Array) -> ClosedLoop:
        if np.array_equal(x, self.base):
            return ClosedLoop.of(grid.system)
        return ClosedLoop.of(grid.system.with_inertia(self.inertia(grid, x)))

    def diagnostics(self, x: Array) -> list[Diagnostic]:
        grid = self.grid
        if grid.ratings is None or not grid.physical:
            return []
        energy = grid.to_mws(self.inertia(grid, x) - grid.inertia)
        seconds = energy / grid.ratings
        sites = [
            f"bus {grid.labels[i]} ({energy[i]:,.0f} MW·s on {grid.ratings[i]:,.4g} MVA, or "
            f"{seconds[i]:,.0f} s)"
            for i in np.argsort(-seconds)
            if seconds[i] > _MOST_SECONDS
        ]
        facts = (
            f"More than {_MOST_SECONDS:g} s of inertia is added on the rating of the machines at "
            f"{listing(sites, 3)}, which no real unit could carry."
        )
        remedies = (
            "Cap each site with upper=, or place devices with devices=.",
            "Cap each site with --cap-factor, or place devices with 'plan'.",
        )
        return [Diagnostic("heavy site", facts, *remedies)] if sites else []
