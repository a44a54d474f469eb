"""A grid's dynamics with an allocation in place: other inertia at its rotors, or devices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models.basics.checks import Array, Label
from ...models.basics.errors import InputError
from ...models.decisions.feedback import Closed
from ...models.decisions.rotors import Rotors
from ...models.grid import Grid
from ...models.systems.ports import System


@dataclass(frozen=True, eq=False, repr=False)
class Equipped:
    """The matrices of `system`, with the states of any devices after its own."""

    system: System
    a: Array
    rotor: Array
    angle: Array
    speed: Array
    inertia: Array
    closed: Closed | None = None

    def injected(self, bus: Label) -> Array:
        """What joins x' for each unit of active power put in at a bus."""
        if self.closed is None:
            return self.system.inputs([bus])[:, 0]
        return self.closed.drive(self.system.after_step(bus, -1.0))[0]


def equipped(grid: Grid, allocation: Any) -> Equipped:
    """`allocation` is None, an inertia, or a Solution. Devices of no size add no states."""
    if not isinstance(grid, Grid):
        raise InputError(f"Expected a Grid, such as gi.load(...) gives, not {type(grid).__name__}.")
    decision = allocation.problem._decision if hasattr(allocation, "amounts") else None
    if decision is not None and not isinstance(decision, Rotors):
        system, x = grid.bus_system, allocation.amounts
        loop = decision.loop(system, np.flatnonzero(x))
        closed = loop.close(x)
        rotor, angle, speed = map(loop.widened, (system.rotor.T, system.angle, system.speed))
        return Equipped(system, closed.a, rotor.T, angle, speed, grid.inertia, closed)
    system, inertia = grid.system, grid.inertia
    if allocation is not None:
        inertia = grid.per_site("Inertia", allocation, grid.inertia, positive=True)
        system = system.with_inertia(inertia)
    return Equipped(system, system.a, system.rotor, system.angle, system.speed, inertia)
