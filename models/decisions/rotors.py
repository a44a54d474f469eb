"""The paper's decision: x is the inertia of each site's rotor, what exists included."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..basics.checks import Array, Label
from ..grid import Grid
from ..systems.ports import System
from .decision import Decision, Sensitivity
from .feedback import Loop, rotor_loop


class Rotors(Decision):
    name = noun = "inertia"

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
