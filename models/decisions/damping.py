"""Inertia and damping placed together: x is each site's inertia, and then each site's damping."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..basics.checks import Array
from ..basics.lazy import lazy
from ..grid import Grid
from ..systems.modes import Complex
from ..systems.ports import System
from .decision import Decision
from .feedback import Loop, RotorLoop, Source, rotor_loop
from .rotors import Rotors


class InertiaAndDamping(Rotors):
    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        Decision.__init__(self, grid.labels * 2, np.append(grid.inertia, grid.damping))

    def loop(self, system: System, chosen: Any = None) -> Loop:
        ports = rotor_loop(system, self.buses, self.base, chosen)
        return DampedRotorLoop(**vars(ports), inertial=ports.chosen < len(self.grid))


@dataclass(frozen=True, eq=False, repr=False)
class DampedRotorLoop(RotorLoop):
    """A port that is not `inertial` is damping, which takes power in proportion to the speed."""

    inertial: NDArray[np.bool_]

    @lazy
    def c(self) -> Array:
        return np.where(self.inertial[:, None], super().c, -self.system.speed[self.sites])

    def admittance(self, s: Complex) -> Complex:
        return s[:, None] ** (1 + self.inertial)

    def feel(self, source: Source) -> tuple[Array, Array]:
        own, felt = super().feel(source)
        return own, (felt.T * self.inertial).T

    def inertia(self, x: Array) -> Array:
        added = np.bincount(self.sites, self.gain(x) * self.inertial, len(self.system.sites))
        return self.system.inertia + added

    def inertia_slopes(self, by_site: Array) -> Array:
        return self.to_amounts(by_site[self.sites] * self.inertial)
