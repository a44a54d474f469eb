"""A limit on the initial rate of change of frequency, which is a lower bound on inertia."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import pi
from types import MappingProxyType
from typing import Any

import numpy as np

from ..basics import checks
from ..basics.checks import Array, Label
from ..basics.errors import InputError
from ..grid import Grid


@dataclass(frozen=True, eq=False)
class RocofLimit:
    """No site's frequency may start to move faster than `limit` (Hz/s) after any of the `steps`.

    `steps` maps a bus to a loss of power there, in per unit. Each is a separate event.
    """

    steps: Mapping[Label, float]
    limit: float

    def __post_init__(self) -> None:
        if not isinstance(self.steps, Mapping) or not self.steps:
            raise InputError("A RoCoF limit needs at least one step, given as {bus: power}.")
        steps = {
            bus: checks.number(f"The loss of power at bus {bus}", power, positive=True)
            for bus, power in self.steps.items()
        }
        limit = checks.number("The RoCoF limit", self.limit, positive=True)
        vars(self).update(steps=MappingProxyType(steps), limit=limit)

    def __reduce__(self) -> tuple[Any, ...]:
        return RocofLimit, (dict(self.steps), self.limit)

    def least_inertia(self, grid: Grid) -> Array:
        """The inertia at which each site just meets the limit: |aᵢ·ΔP| / (2π·limit)."""
        power = [np.abs(_shares(grid, bus)) * step for bus, step in self.steps.items()]
        return np.max(power, axis=0) / (2 * pi * self.limit)

    def need(self, grid: Grid) -> tuple[Array, str]:
        """That inertia, and what messages call its cause."""
        return self.least_inertia(grid), f"The RoCoF limit of {self.limit:g} Hz/s"

    def rates(self, grid: Grid, inertia: Any) -> Array:
        """Each site's initial rate in Hz/s, under the step that is worst for it."""
        inertia = grid.per_site("Inertia", inertia, grid.inertia, positive=True)
        return self.limit * self.least_inertia(grid) / inertia


def _shares(grid: Grid, bus: Label) -> Array:
    """The part of a step at a bus that each rotor takes at the first instant, on its model."""
    if grid.model == "swing":
        return grid.shares(bus)
    system = grid.system
    return np.asarray(system.inertia * (system.speed @ system.inputs([bus])[:, 0]))
