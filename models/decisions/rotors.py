"""The paper's decision: x is the inertia of each site's rotor, what exists included."""

from typing import Any

from ..basics.checks import Array
from ..grid import Grid
from .decision import Decision


class Rotors(Decision):
    name = noun = "inertia"

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid.labels, grid.inertia)
        self._grid, self.areas = grid, grid.areas
        self.unit, self.unit_scale = grid.unit, grid.unit_scale

    def vector(self, name: str, values: Any, missing: Any = None, **rules: bool) -> Array:
        if missing is None:
            return self._grid.per_site(name, values, self.base, positive=True)
        return self._grid.per_site(name, values, missing, **rules)

    def entries(self, bus: object) -> list[int]:
        return [self._grid.index(bus)]
