"""The paper's decision: x is the inertia of each site's rotor, what exists included."""

from typing import Any

from ..basics.checks import Array
from ..grid import Grid
from ..systems.ports import System
from .decision import Decision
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

    def twins(self) -> list[tuple[int, int]]:
        """Sites that are each other's most tightly coupled neighbour."""
        closest = self.grid.laplacian.argmin(axis=1)
        return [(i, int(j)) for i, j in enumerate(closest) if i < j and closest[j] == i]

    def entries(self, bus: object) -> list[int]:
        return [self.grid.index(bus)]
